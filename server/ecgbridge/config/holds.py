"""When a result is released, and the host's holds that a site can turn off."""

from typing import Literal

from pydantic import Field

from ecgbridge.config.values import Section

MAX_RISK = 0.05
ReleaseMode = Literal["automatic", "reviewed"]


class ReleaseSettings(Section):
    mode: ReleaseMode = "automatic"
    """`reviewed`: nothing goes out before a person releases it."""
    max_risk: float = Field(default=MAX_RISK, ge=0, le=0.5)
    """The highest chance of a wrong reading at which a page goes out unreviewed."""
    audit_share: float = Field(default=0.02, ge=0, le=1)
    """Of the automatic releases, the share that is drawn at random for a person to check afterwards."""


class HoldSettings(Section):
    printed_id: bool = True
    """Hold a page on which another patient ID, name or birth date is printed than the sender gave."""
    printed_id_except: tuple[str, ...] = ()
    """Senders whose carts print numbers of their own."""
    printed_time: bool = True
    """Hold a page whose printed time lies more than a day from the sender's."""

    def compares_printed_id(self, sender: str) -> bool:
        return self.printed_id and sender.strip().casefold() not in {
            s.strip().casefold() for s in self.printed_id_except
        }
