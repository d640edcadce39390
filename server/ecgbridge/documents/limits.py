"""How large an input may be. Each limit is checked on what the header says, before the memory is spent."""

from ecgbridge.sdk import UnreadableInputError

MAX_BYTES = 512 * 2**20
MAX_PIXELS = 200_000_000  # a page; A4 at 1200 dpi has 139 million
MAX_PAGES = 200


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise UnreadableInputError(f"The document is larger than the limit of {MAX_BYTES // 2**20} MB.")


def check_pixels(width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise UnreadableInputError(
            f"A page has {width} x {height} pixels, more than the limit of {MAX_PIXELS // 10**6} million. "
            "Scan it at 600 dpi or less."
        )
    if min(width, height) < 1:
        raise UnreadableInputError("A page has no pixels.")


def check_pages(count: int) -> None:
    if count > MAX_PAGES:
        raise UnreadableInputError(f"The document has more pages than the limit of {MAX_PAGES}. Split it.")
    if count < 1:
        raise UnreadableInputError("The document has no pages.")
