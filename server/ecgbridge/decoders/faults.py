"""What every reader of ours does with its library's faults."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ecgbridge.sdk import EcgBridgeError, UnreadableInputError


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turns whatever a decoder raises into a sentence, and silences its warnings, which may quote a patient's name."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (EcgBridgeError, MemoryError):
        raise
    except Exception as error:
        cut_short = isinstance(error, EOFError) or any(
            sign in str(error) for sign in ("truncated", "less than expected")
        )
        fault = "cut short: copy or send it again" if cut_short else f"damaged or cut short ({type(error).__name__})"
        raise UnreadableInputError(f"The {what} is {fault}.") from error
