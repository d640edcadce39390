"""Holds a value against its annotation, down to the last field. The host looks only at the top, to be quick."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from ecgbridge.sdk import Floats, Pixels

_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def misfit(value: object, annotation: object, path: str = "answer") -> str | None:
    """The first part of the value that is not of its type, in words that say what to change."""
    return next(_misfits(value, annotation, path), None)


def _misfits(value: object, annotation: Any, path: str) -> Iterator[str]:  # noqa: ANN401
    origin, members = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        fitting = [member for member in members if _is_a(value, member)]
        yield from _misfits(value, fitting[0], path) if fitting else [_wrong_type(value, annotation, path)]
    elif not _is_a(value, annotation):
        yield _wrong_type(value, annotation, path)
    elif isinstance(value, Sequence) and origin in (tuple, Sequence):
        kinds = members if origin is tuple and ... not in members else members[:1] * len(value)
        if len(kinds) != len(value):
            yield f"{path} has {len(value)} parts, where {len(kinds)} belong."
        for index, (item, kind) in enumerate(zip(value, kinds, strict=False)):
            yield from _misfits(item, kind, f"{path}[{index}]")
    elif is_dataclass(annotation):
        for field in fields(annotation):
            yield from _misfits(getattr(value, field.name), _hints(annotation)[field.name], f"{path}.{field.name}")


def _is_a(value: object, annotation: Any) -> bool:  # noqa: ANN401
    origin = get_origin(annotation)
    if annotation == Floats:
        return isinstance(value, np.ndarray) and value.dtype.kind == "f"
    if annotation == Pixels:
        return isinstance(value, np.ndarray) and value.dtype == np.uint8
    if origin is Literal:
        return isinstance(value, str) and value in get_args(annotation)
    if origin is Sequence and isinstance(value, str | bytes):
        return False
    if annotation is float:
        return isinstance(value, int | float) and not isinstance(value, bool)
    return isinstance(value, kind) if isinstance(kind := origin or annotation, type) else True


def _wrong_type(value: object, annotation: object, path: str) -> str:
    found, remedy = type(value).__name__, ""
    if isinstance(value, np.ndarray):
        found, remedy = (
            f"an array of {value.dtype}",
            " Convert it, as with astype()." if "array" in _name(annotation) else "",
        )
    elif isinstance(value, np.generic):
        found, remedy = f"numpy's {found}", f" Wrap it in {type(value.item()).__name__}()."
    elif isinstance(value, list | Iterator) and get_origin(annotation) in (tuple, Sequence):
        remedy = " Wrap it in tuple()."
    elif value is None or isinstance(value, str):
        found = repr(value)
    return f"{path} is {found}, where {_name(annotation)} belongs.{remedy or ' Return that instead.'}"


def _name(annotation: Any) -> str:  # noqa: ANN401
    origin, members = get_origin(annotation), get_args(annotation)
    if annotation in (Floats, Pixels):
        return "an array of floats" if annotation == Floats else "an array of uint8"
    if origin in (Union, UnionType):
        return " or ".join(map(_name, members))
    if origin is Literal:
        return f"one of {', '.join(map(repr, members))}"
    if origin in (tuple, Sequence):
        return f"a {'tuple' if origin is tuple else 'list'} of {_name(members[0])}"
    return "None" if annotation is NoneType else str(getattr(annotation, "__name__", annotation))
