"""What a released manual shows keeps working. A line leaves `released.txt` only with a step in the changelog."""

from dataclasses import dataclass
from typing import Literal

import pytest
from pydantic import create_model

from tests.surface import listing, python, schemas


@pytest.fixture(scope="module")
def today():
    return listing.today()


def test_nothing_that_was_released_has_gone_or_changed(today):
    assert sorted(listing.released() - today) == []


def test_only_what_the_manual_shows_is_a_promise(tmp_path):
    (tmp_path / "page.md").write_text("Call `ecgbridge.digitize(source)`. It has no observer.")
    facts = [
        f"python ecgbridge.digitize{rest}" for rest in ("(source): str", "(observer): None", "(source) defaults to 1")
    ]
    assert listing.shown(facts, tmp_path) == {facts[0]}


def before(page: int, unit: Literal["mV", "uV"] = "mV") -> float: ...
def one_more(page: int, unit: Literal["mV", "uV", "V"] = "mV", *, rate: float = 0) -> float: ...
def renamed(sheet: int, unit: Literal["mV", "uV"] = "mV") -> float: ...
def inserted(page: int, rate: float = 0, unit: Literal["mV", "uV"] = "mV") -> float: ...
def needs_more(page: int, unit: Literal["mV", "uV"] = "mV", *, rate: float) -> float: ...
def takes_less(page: int, unit: Literal["mV"] = "mV") -> float: ...
def other_default(page: int, unit: Literal["mV", "uV"] = "uV") -> float: ...
def other_answer(page: int, unit: Literal["mV", "uV"] = "mV") -> str: ...


@pytest.mark.parametrize("after", [one_more, renamed, inserted, needs_more, takes_less, other_default, other_answer])
def test_only_an_addition_to_a_signature_keeps_all_its_lines(after):
    kept = set(python.of_value("f", before)) <= set(python.of_value("f", after))
    assert kept == (after is one_more)


def test_a_class_loses_a_line_with_a_property():
    @dataclass
    class Plain:
        start_s: float

    class Richer(Plain):
        @property
        def end_s(self) -> float: ...

    Plain.__module__ = Richer.__module__ = "ecgbridge.sdk"
    assert "C.end_s: float" in set(python.of_value("C", Richer)) - set(python.of_value("C", Plain))


@pytest.mark.parametrize(
    ("keys", "is_kept"),
    [
        ({"port": (int, 1), "host": (str, "")}, True),
        ({"port": (str, "1")}, False),
        ({"port": (int, ...)}, False),
        ({}, False),
    ],
)
def test_only_an_optional_key_more_keeps_a_schemas_lines(keys, is_kept):
    def lines(**keys):
        return set(schemas.of_schema("c", create_model("C", door=(create_model("D", **keys), ...)).model_json_schema()))

    assert (lines(port=(int, 1)) <= lines(**keys)) == is_kept
