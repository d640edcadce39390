"""What every exit is, and the three ways in which a delivery can go wrong."""

from typing import Protocol


class DeliveryError(Exception):
    """Its text is ours and may be logged. The peer's own words may name the patient, and are only stored."""

    def __init__(self, outcome: str, peer_words: str = "") -> None:
        super().__init__(outcome)
        self.peer_words = peer_words or None


class UnreachableError(DeliveryError):
    """The destination as a whole is not answering."""


class TryLaterError(DeliveryError):
    """It did not take this delivery, or did not say that it had."""


class RefusedError(DeliveryError):
    """It will never take this delivery."""


class Sender(Protocol):
    def send(self, content: bytes, reference: str) -> str:
        """Returns the outcome, in words, once the peer has said that it has it. Raises `DeliveryError`."""

    def close(self) -> None:
        """There is nothing to send for now. `send` may be called again."""
