"""What each role may do. Light enough for `--help`."""

from dataclasses import dataclass
from typing import Literal

UserRole = Literal["viewer", "technician", "physician", "admin"]
TokenRole = Literal["sender", "monitor", "viewer", "technician", "admin"]
"""No token is a physician: only a person confirms a reading."""
Role = UserRole | TokenRole
MAX_TOKEN_DAYS = 36_500

Permission = Literal["view", "send", "mend", "confirm", "monitor", "administer"]

PERMISSIONS: dict[Role, tuple[Permission, ...]] = {
    "sender": ("send",),
    "monitor": ("monitor",),
    "viewer": ("view",),
    "technician": ("view", "send", "mend"),
    "physician": ("view", "send", "mend", "confirm"),
    "admin": ("view", "send", "mend", "monitor", "administer"),
}


@dataclass(frozen=True)
class Caller:
    who: str
    """As the audit has it: a user's name, or `token:` and a token's."""
    role: Role
    full_name: str
    has_password: bool = True

    def may(self, permission: Permission) -> bool:
        return permission in PERMISSIONS[self.role]
