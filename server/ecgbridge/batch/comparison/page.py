"""The comparison as one HTML page, which needs no other file and no script."""

from collections.abc import Sequence
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from ecgbridge.batch.comparison.summary import LINE_TITLES, TOTAL_TITLES, Section, figure, totals
from ecgbridge.software import __version__

# Okabe and Ito's, which stay apart for colour-blind readers. Further profiles take them again.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


def render(sections: Sequence[Section], profiles: Sequence[str]) -> bytes:
    page = fill(
        "page.html",
        sections=sections,
        profiles=profiles,
        colours=COLOURS,
        line_titles=LINE_TITLES,
        total_titles=TOTAL_TITLES,
        totals=totals(sections, profiles),
        version=__version__,
    )
    return page.encode(errors="replace")  # a file's name need not be valid UTF-8


def fill(template: str, **values: object) -> str:
    return _templates().get_template(template).render(figure=figure, **values)


@cache
def _templates() -> Environment:
    loader = PackageLoader("ecgbridge.batch.comparison", ".")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
