"""What is wrong with a configuration, a profile or a plugin's options, in the words of whoever writes TOML."""

from pydantic import ValidationError

_PLAINER = {"extra_forbidden": "unknown key", "missing": "missing", "tuple_type": "must be a list, in square brackets"}


def describe_invalid(error: ValidationError) -> str:
    """On one line, each with its key and without the value. The items of a list count from 1."""
    complaints = []
    for fault in error.errors():
        place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
        complaint = _PLAINER.get(fault["type"], fault["msg"].removeprefix("Value error, "))
        complaints.append(f"{place.lstrip('.')}: {complaint}" if place else complaint)
    return "; ".join(complaints)
