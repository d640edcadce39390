"""What each version of the standard defines, and whether a message keeps to it. All of it comes from hl7apy.

A version's definitions take a tenth of a second to load, on first use.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import hl7apy
from hl7apy.consts import VALIDATION_LEVEL
from hl7apy.exceptions import HL7apyException, MaxLengthReached

from ecgbridge.hl7.message import Message, Segment

FIRST_WITH_TABLES = "2.3.1"  # hl7apy has no tables for 2.3, so those of its next version stand in


@dataclass(frozen=True)
class Violation:
    field: str
    """Such as `MSH-3`."""
    value: str
    words: str
    is_error: bool
    """False for what receivers commonly take: a long value, or one from a site's own table."""


def table(version: str, number: str) -> tuple[str, ...]:
    """The values of a table such as `HL70211`. Empty if the standard leaves them to the site."""
    _, values = hl7apy.load_library(max(version, FIRST_WITH_TABLES)).TABLES.get(number, ("", ()))
    return tuple(values)


def is_required(version: str, segment: str, number: int) -> bool:
    return any(name == f"{segment}_{number}" and least for name, _, (least, _), _ in _fields(version, segment))


def component_count(version: str, segment: str, number: int) -> int:
    """1 for a field of a primitive type."""
    return len(hl7apy.load_reference(f"{segment}_{number}", "Field", version)[1] or "1")


def has_segment(version: str, structure: str, segment: str) -> bool:
    """Whether a message structure such as `MDM_T02` has a place for it."""

    def within(children: Any) -> bool:  # noqa: ANN401  (hl7apy's nested tuples)
        return any(name == segment or (kind == "GRP" and within(inner[1])) for name, inner, _, kind in children)

    return within(hl7apy.load_reference(structure, "Message", version)[1])


def violations(message: Message, tables_of: tuple[str, ...] = ()) -> Iterator[Violation]:
    """Field by field, since hl7apy stops at a message's first error. `tables_of` names the places to look up."""
    version = message.header.value(12)
    for segment in message.segments:
        for name, _, (least, _), _ in _fields(version, segment.name):
            number = int(name.rpartition("_")[2])
            if segment.raw(number):
                yield from _of_field(version, segment, number)
            elif least:
                yield Violation(f"{segment.name}-{number}", "", "is required, and empty", True)
        for place in (place for place in tables_of if place.startswith(segment.name)):
            yield from _of_table(version, segment, place)


def _of_field(version: str, segment: Segment, number: int) -> Iterator[Violation]:
    from hl7apy.parser import parse_field

    place, name = f"{segment.name}-{number}", f"{segment.name}_{number}"
    for text in segment.raw(number).split("~") if place != "MSH-2" else ():
        try:
            parse_field(text, name, version, validation_level=VALIDATION_LEVEL.STRICT)
        except MaxLengthReached as error:
            yield Violation(place, text, f"has a part of more than {error.limit} characters", False)
        except (HL7apyException, ValueError):
            datatype, count = (
                hl7apy.load_reference(name, "Field", version)[2],
                component_count(version, segment.name, number),
            )
            parts = "no components" if count == 1 else f"at most {count} components"
            yield Violation(place, text, f"is no valid {datatype}, which has {parts}", True)


def _of_table(version: str, segment: Segment, place: str) -> Iterator[Violation]:
    numbers = [int(number) for number in place[4:].split(".")]
    definition = hl7apy.load_reference(f"{segment.name}_{numbers[0]}", "Field", max(version, FIRST_WITH_TABLES))
    table_id = (definition[1][numbers[1] - 1][1] if numbers[1:] else definition)[4] or ""
    value, known = segment.value(*numbers), table(version, table_id)
    if value and known and value not in known:
        yield Violation(place, value, f"is not in table {table_id[3:]}", False)


def _fields(version: str, segment: str) -> Any:  # noqa: ANN401  (hl7apy's nested tuples)
    """For each field: its name, its definition, how often it may occur, and its class."""
    return hl7apy.load_reference(segment, "Segment", version)[1]
