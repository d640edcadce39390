"""What the host gives every hook, a reviewer's hints included. It never says who the patient is."""

from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, TypeVar, cast

from ecgbridge.sdk.arrays import Pixels
from ecgbridge.sdk.features import DateOrder
from ecgbridge.sdk.page import Box, TextLine

Boundary = Literal["p_on", "p_off", "qrs_on", "qrs_off", "t_off"]


@dataclass(frozen=True)
class Hints:
    """What a reviewer has said about the page: None, or empty, where nothing.

    The host enforces it after each stage. A plugin may use it to do better.
    """

    _: KW_ONLY
    is_edited: bool = False
    """A person has the page before them."""
    is_upright: bool = False
    """The map is the right way up, whatever the labels seem to say."""
    shape: tuple[int, int, int] | None = None
    """Rows, columns and rhythm strips."""
    speed_mm_s: float | None = None
    gain_mm_mv: float | None = None
    boundaries_s: tuple[tuple[Boundary, float | None], ...] = ()
    """Of the representative beat, from its R. None for one that cannot be seen."""


Sex = Literal["female", "male"]
T = TypeVar("T")


@dataclass(frozen=True)
class Context:
    """`Context()` serves for calling a hook in a test. The host passes the callables."""

    age_years: float | None = None
    sex: Sex | None = None
    _: KW_ONLY
    on_picture: Callable[[str, Pixels], None] | None = None
    text_reader: Callable[[Box | None], tuple[TextLine, ...]] | None = None
    hints: Hints = field(default_factory=Hints)
    date_order: DateOrder | None = None
    """How the site's cardiographs print a date such as 03/04/2015, if the site has said."""
    memo: Callable[[Hashable, Callable[[], Any]], Any] | None = None

    def explain(self, title: str, picture: Callable[[], Pixels]) -> None:
        """Offer an RGB or grey picture of this stage's work. It is drawn only if somebody asked for it."""
        if self.on_picture:
            self.on_picture(title, picture())

    def read_text(self, box_mm: Box | None = None) -> tuple[TextLine, ...]:
        """The lines of text in a box of the paper, or on all of it. Cached. Empty before `layout`, or with no page."""
        return self.text_reader(box_mm) if self.text_reader else ()

    def shared(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, or gave an earlier stage on this map under the same key. The key names all its inputs."""
        return cast(T, self.memo(key, make)) if self.memo else make()
