"""A statement's words against those that cardiographs use. Small print blurs `rm` into `mm`, and `c` into `e`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, reduce
from itertools import product
from pathlib import Path

from ecgbridge_plugins.lettering.lines import plain

SHORTEST_RESTORED, SHORTEST_NEAR, UNMISTAKABLE = 4, 5, 8  # letters
_ENDING = re.compile("(?:e[mnrs]?|[aoi]s?|s)$")
_LOOKALIKES = (("[rmn]+", "m"), ("[eo]", "c"), ("i", "l"), ("u", "ll"), ("d", "cl"))
_WORD = re.compile(r"[^\W\d_]+")
_STRAY = re.compile(r"^ms\b|[^\w\s.,;:()\[\]/*&+<>=%?!°'’\"#–-]|[a-z]{3}['\"]\w")


@dataclass(frozen=True)
class Spelling:
    text: str
    is_sound: bool
    """No word is in doubt."""
    is_familiar: bool
    """Every word is one of a cardiograph's, so it is no person's name."""


def spelling(text: str, *, is_sure: bool) -> Spelling:
    """`is_sure`: it was read so clearly that a word which is like none of the list may stand."""
    text = re.sub(r"\b(\w{3,}) (?=([a-z]{1,3})\b)", _rejoined, text)
    meant = {word: _meant(word, is_sure) for word in _WORD.findall(text)}
    is_familiar = all(word and _is_known(word) for word in meant.values())
    is_familiar &= any(_is_known(word) or len(word) >= UNMISTAKABLE for word in meant)
    is_sound = all(meant.values()) and not _STRAY.search(text)
    return Spelling(_WORD.sub(lambda word: meant[word[0]] or word[0], text), is_sound, is_familiar)


def _rejoined(pair: re.Match[str]) -> str:
    return pair[1] if plain(pair[1] + pair[2]) in _words() and not _is_known(pair[2]) else pair[0]


def _meant(word: str, is_sure: bool) -> str | None:
    if _is_known(word):
        return word
    shape = _shape(word)
    alike = _by_shape().get(shape, set()) if len(word) >= SHORTEST_RESTORED else set()
    if not alike and len(word) >= SHORTEST_NEAR:
        alike = {known for near in _one_letter_off(shape) for known in _by_shape().get(near, ())}
        if is_sure and alike and len(word) < UNMISTAKABLE and not _is_inflected(word, alike):
            return None
    if is_sure and _is_inflected(word, alike):
        return word
    if len({plain(known) for known in alike}) == 1:
        known = min(alike, key=lambda each: (each.isascii() != word.isascii(), each))
        return known.upper() if word.isupper() else known.capitalize() if word[0].isupper() else known
    return word if is_sure and not alike else None


def _is_inflected(word: str, alike: set[str]) -> bool:
    return any(_ENDING.sub("", word.lower()) == _ENDING.sub("", known) for known in alike)


def _is_known(word: str) -> bool:
    """Capitals often go without their accents, and two words without their space."""
    bare = plain(word)
    if bare in _words():
        return word.isascii() or word.lower() in _words()[bare]
    return any(bare[:cut] in _words() and bare[cut:] in _words() for cut in range(3, len(bare) - 2))


def _shape(word: str) -> str:
    return reduce(lambda text, rule: re.sub(*rule, text), _LOOKALIKES, plain(word))


def _one_letter_off(shape: str) -> Iterator[str]:
    """With any one letter changed, added or lost."""
    for place, lost, letter in product(range(len(shape) + 1), (0, 1), ("", *_letters())):
        yield f"{shape[:place]}{letter}{shape[place + lost :]}"


@cache
def _letters() -> set[str]:
    return {*"".join(_by_shape())}


@cache
def _by_shape() -> dict[str, set[str]]:
    words = defaultdict(set)
    for bare, forms in _words().items():
        words[_shape(bare)] |= forms
    return dict(words)


@cache
def _words() -> dict[str, set[str]]:
    """By their plain form."""
    listed = Path(__file__).with_name("statement_words.txt").read_text(encoding="utf-8")
    words = defaultdict(set)
    for word in re.sub("#.*", "", listed).split():
        words[plain(word)].add(word)
    return dict(words)
