"""Tables and quoted values."""

from collections.abc import Iterable, Sequence


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head, *body = ("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in (heads, *rows))
    return "\n".join([head, "|---" * len(heads) + "|", *body])


def quoted(*values: object) -> str:
    return ", ".join(f"`{value}`" for value in values if value)
