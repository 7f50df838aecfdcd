"""The words of a text, or of a whole column of texts, as tokens."""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa

from rollsieve.tables import arrays, splitting

FUNCTION_WORDS = frozenset(
    """a about after all also am an and any are as at be been being but by can could did do does for from had has have
    he her here him his how i if in into is it its just me my of on or our she so some than that the their them then
    there these they this those to too very was we were what when where which while who will with would you your
    """.split()  # noqa: SIM905
)

_SHORTENERS = frozenset(("t.co", "bit.ly", "goo.gl", "ow.ly", "tinyurl.com"))
_LONGEST_CACHED = 40  # characters
_URL = re.compile(r"(?:\b[a-z]{2,8}://|\b(?=www\.))(?:[^/@]*@)?(?:www\.)?((?:[a-z0-9-]+\.)*[a-z0-9-]*)[!-~]*")
_ENTITY = re.compile(r"&(?:amp|lt|gt|quot|apos|nbsp|#\d+|#x[0-9a-f]+);")
# Thai, Lao, Myanmar, Khmer, kana and Han: the scripts that put no spaces between words.
_UNSPACED = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff"
_INVISIBLE = "\u00ad\u200c\u200d\u2060\ufe0e\ufe0f"
_PLAINER = str.maketrans("\u2019", "'", _INVISIBLE)


def words_of(text: str) -> list[str]:
    """The distinct words in order, case-folded and without function words.

    A URL gives its host. Hashtags and mentions keep their sign, and what holds a digit keeps its inner punctuation, as
    in err-42 or 10.0.0.1. A script without spaces gives each pair of neighbouring characters.

    >>> words_of("The #Rain, at https://www.example.org/a?b=1: ERR-42 again, and again")
    ['#rain', 'example.org', 'err-42', 'again']
    """
    return list(dict.fromkeys(word for run in text.split() for word in words_in(run)))


def words_in(run: str) -> tuple[str, ...]:
    """The words of text without blanks. None reaches across a blank."""
    return _cached_words_in(run) if len(run) <= _LONGEST_CACHED else _words_in(run)


def _words_in(run: str) -> tuple[str, ...]:
    folded = unicodedata.normalize("NFKC", run).casefold().translate(_PLAINER)
    words: list[str] = []
    for number, part in enumerate(_URL.split(_ENTITY.sub(" ", folded))):
        if number % 2 == 0:
            words += _plain_words(part)
        elif (host := part.rstrip(".")) and host not in _SHORTENERS:
            words.append(host)
    return tuple(word for word in words if word not in FUNCTION_WORDS)


_cached_words_in = functools.lru_cache(1 << 17)(_words_in)


def _plain_words(text: str) -> Iterator[str]:
    word, character = _patterns()
    for tag, unspaced, compound in word.findall(text):
        if tag:
            yield tag
        elif unspaced:
            characters = character.findall(unspaced)
            yield from map("".join, pairwise(characters)) if len(characters) > 1 else characters
        elif any(map(str.isdigit, compound)):
            yield compound
        else:
            parts = (re.sub(r"'(s|m|re|ve|d|ll)$", "", part).strip("_") for part in re.split("[-.:]", compound))
            yield from filter(None, parts)


@functools.cache
def _patterns() -> tuple[re.Pattern[str], re.Pattern[str]]:
    """The expressions for a word, and for a character with its marks."""
    # To `re`, combining marks are no part of a word, though Indic scripts write vowels with them.
    marks = "".join(mark for mark in map(chr, range(0x300, 0x10000)) if unicodedata.category(mark)[0] == "M")
    letters = rf"(?:[^\W{_UNSPACED}][{marks}]*)+"
    tag = rf"(?<![a-z0-9])[#@](?:\w[{marks}]*){{1,40}}|\b[a-z](?:\+\+|#(?!\w))"  # the second is for c++ and c#
    unspaced = rf"(?:(?=\w)[{_UNSPACED}][{marks}]*)+"
    return re.compile(rf"({tag})|({unspaced})|({letters}(?:[-.:']{letters})*)"), re.compile(rf".[{marks}]*")


def words_by_run(texts: pa.Array, words_in: Callable[[str], Sequence[str]]) -> pa.Array:
    """For strings without nulls, lists of the distinct words that `words_in` finds in their runs, in order.

    A *run* is what stands between blanks, and each distinct one is read only once.
    """
    run_bounds, offsets, content = splitting.split(arrays.offsets_of(texts), arrays.content_of(texts), b"")
    coded_runs = arrays.text_array(offsets, content).dictionary_encode()
    of_distinct = list(map(words_in, coded_runs.dictionary.to_pylist()))
    coded = arrays.of_texts([word for words in of_distinct for word in words]).dictionary_encode()
    of_each = arrays.list_array(arrays.offsets_for(list(map(len, of_distinct))), coded.indices).take(coded_runs.indices)
    bounds, codes = splitting.without_repeats(
        arrays.offsets_of(of_each)[run_bounds], arrays.to_numpy(of_each.values, np.int32), len(coded.dictionary)
    )
    return arrays.list_array(bounds, coded.dictionary.take(arrays.from_numpy(codes)))
