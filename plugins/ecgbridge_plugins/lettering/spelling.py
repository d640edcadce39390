"""A statement's words against those that cardiographs use. Small print blurs `rm` into `mm`, and `c` into `e`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache
from itertools import product
from pathlib import Path
from string import ascii_lowercase

from ecgbridge_plugins.lettering.lines import ILLEGIBLE, plain

SHORTEST_RESTORED, SHORTEST_NEAR, UNMISTAKABLE = 4, 5, 8  # letters
LEAST_ALIKE = 0.6  # of its letters, a word keeps so many when it is restored
_ENDING = re.compile("(?:e[mnrs]?|[aoi]s?|(?<!u)s)$")
_LOOKALIKES = (("ri", "n"), ("[rmn]+", "m"), ("[eo]", "c"), ("[it]", "l"), ("u", "ll"), ("d", "cl"))
_STROKES = ((r"\bM[l1]\b", "MI"), (r"\bV[Il](?=[,/-] ?V\d)", "V1"), (r"\b(II, ?)II(?=, ?[aA]VF)", r"\1III"))
_WORD = re.compile(r"[^\W\d_]+")
_STRAY = re.compile(r"[^\w\s.,;:()\[\]/*&+<>=%?!°'’\"#–—♥-]|[a-z]{3}(?:['\"]|! ?)\w")
_SCRAP = re.compile(r"(?<!\S)(?<!\d )[b-df-nrsvwxz](?!\S| w[ae])|[a-z]{3}[A-Z][a-z]{3}")  # of a word, or two as one
_DANGLES = re.compile(r"\s[a-orsu-zC-HJ-OV-Z&+/'\"]$|" + ILLEGIBLE)
_TWO_PRINTS = re.compile(r"(?=.*[A-Z]{7}).*\b[A-Z][a-z]{2}")  # a cart that writes capitals writes nothing else


@dataclass(frozen=True)
class Spelling:
    text: str
    is_sound: bool
    """No word is in doubt."""
    is_familiar: bool
    """Every word is one of a cardiograph's, so it is no person's name."""
    is_cut: bool


def spelling(text: str, *, is_sure: bool) -> Spelling:
    """`is_sure`: it was read so clearly that a word which is like none of the list may stand, though not last."""
    text = re.sub(r"\b(\w{3,}) (?=([a-z]+)\b)", _rejoined, text)
    text = _replaced(text, _STROKES)
    meant = {word: _meant(word, is_sure) for word in _WORD.findall(text)}
    is_familiar = all(word and _is_known(word) for word in meant.values())
    is_familiar &= any(_is_known(word) or len(word) >= UNMISTAKABLE for word in meant)
    is_cut, is_spoilt = _is_cut(text, meant), _STRAY.search(text) or _SCRAP.search(text) or _TWO_PRINTS.match(text)
    is_stamped = not text.isupper() and any(word.isupper() and word != own for word, own in meant.items())
    is_sound = all(meant.values()) and not (is_spoilt or is_cut or is_stamped)
    return Spelling(_WORD.sub(lambda word: meant[word[0]] or word[0], text), is_sound, is_familiar, is_cut)


def _is_cut(text: str, meant: dict[str, str | None]) -> bool:
    """As by a sticker: the line ends in a piece of a word, in the sticker's own print, or within brackets."""
    last = (_WORD.findall(text) or ["a"])[-1]
    whole, stem = plain(meant.get(last) or last), _ENDING.sub("", plain(last))
    if _DANGLES.search(text) or (len(whole) > len(last) and whole.startswith(plain(last)[:-1])):
        return True
    if plain(last) not in _words() and any(known.startswith(plain(last)) for known in _words()):
        return True
    is_inflected = len(stem) >= SHORTEST_NEAR and any(_ENDING.sub("", known) == stem for known in _words())
    return not (_is_known(meant.get(last) or last) or is_inflected) or text.count("(") > text.count(")")


def _is_damaged(word: str) -> bool:
    """A known word that has lost its end, its beginning or a letter, or has grown together with the next."""
    bare = plain(word)
    listed = f" {' '.join(_words())} "
    return (
        f" {bare}" in listed
        or f"{bare} " in listed
        or (len(bare) >= SHORTEST_NEAR and not _words().keys().isdisjoint(_one_letter_off(bare)))
        or any(len(known) >= UNMISTAKABLE - 1 and known[2:] in bare for known in _words())
    )


def _rejoined(pair: re.Match[str]) -> str:
    whole = pair[1] + pair[2]
    is_word = plain(whole) in _words() or (len(pair[2]) > 1 and _shape(whole) in _by_shape())
    return pair[1] if is_word and not (_is_known(pair[1]) and _is_known(pair[2])) else pair[0]


def _meant(word: str, is_sure: bool) -> str | None:
    if _is_known(word):
        return word
    if len(word) > UNMISTAKABLE and word[0] in "aeoAEO" and plain(word[1:]) in _words():  # a word, or a speck?
        return None
    shape = _shape(word)
    alike = _by_shape().get(shape, set()) if len(word) >= SHORTEST_RESTORED else set()
    if not alike and len(word) >= SHORTEST_NEAR:
        alike = {known for near in _one_letter_off(shape) for known in _by_shape().get(near, ())}
        alike |= {known for near in _one_letter_off(plain(word)) for known in _words().get(near, ())}
        if is_sure and alike and len(word) < UNMISTAKABLE and not _is_inflected(word, alike):
            return None
    alike = {known for known in alike if abs(len(known) - len(word)) <= 1 + len(word) // SHORTEST_NEAR // 2}
    alike = {known for known in alike if SequenceMatcher(None, plain(known), plain(word)).ratio() >= LEAST_ALIKE}
    if is_sure and _is_inflected(word, alike):
        return word
    if len({plain(known) for known in alike}) == 1:
        known = min(alike, key=lambda each: (len(set(each) ^ set(word.lower())), each))
        return known.upper() if word.isupper() else known.capitalize() if word[0].isupper() else known
    is_scrap = len(word) < SHORTEST_NEAR and not word.isupper()
    return word if is_sure and not (alike or is_scrap or _is_damaged(word)) else None


def _is_inflected(word: str, alike: set[str]) -> bool:
    return any(_ENDING.sub("", word.lower()) == _ENDING.sub("", known) for known in alike)


def _is_known(word: str) -> bool:
    """Capitals often go without their accents, and two words without their space."""
    bare = plain(word)
    if bare in _words():
        return word.isascii() or word.lower() in _words()[bare]
    return any(bare[:cut] in _words() and bare[cut:] in _words() for cut in range(3, len(bare) - 2))


def _shape(word: str) -> str:
    return _replaced(plain(word), _LOOKALIKES)


def _replaced(text: str, rules: Iterable[tuple[str, str]]) -> str:
    for pattern, replacement in rules:
        text = re.sub(pattern, replacement, text)
    return text


def _one_letter_off(word: str) -> Iterator[str]:
    """With any one letter changed, added or lost."""
    for place, lost, letter in product(range(len(word) + 1), (0, 1), ("", *ascii_lowercase)):
        yield f"{word[:place]}{letter}{word[place + lost :]}"


@cache
def _by_shape() -> dict[str, set[str]]:
    words = defaultdict[str, set[str]](set)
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
