"""The words of a text, or of a whole column of texts, as tokens. *Plain* words leave out numbers, ids and markup."""

import functools
import html
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, filterfalse, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rollsieve.tables import arrays, splitting
from rollsieve.tables.decode.masking import masked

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
_LONGEST_WORD = 80  # characters; what is longer is data

# These see masked text, in which "0" stands for any number or id. The first group is Arrow's, for whole texts.
# None reads on past the start of its like, or a text full of unclosed tags would take quadratic time.
_ATTRIBUTE = r"""\s+[\w:.@-]+\s*=\s*(?:"[^"<]*"|'[^'<]*'|[^\s"'<>]+)"""
_MARKUP = (
    r"(?is)<(?:script|style)\b(?:[^<]|<[^/s])*</(?:script|style)>"
    r"|<!--(?:[^<]|<[^!])*?-->|<!\[CDATA\[|<[!?](?:doctype|xml)[^<>]*>"
    rf"|</?[a-z0][\w:-]*(?:(?:\s+[\w-]+)*{_ATTRIBUTE}(?:{_ATTRIBUTE}|\s+[\w-]+)*)?\s*/?>"
)
_DAYS, _MONTHS = "Mon|Tue|Wed|Thu|Fri|Sat|Sun", "Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec"
_DATE = rf"\b(?:(?:{_DAYS}),? +)?(?:0[ /-])?(?:{_MONTHS})[ /-]+0"
_CLOCK = r"0:0(?:[ \x{a0}\x{202f}](?:[ap]\.m\.|(?:[AP]M|[ap]m|UTC|GMT|[ECMP][SD]T|[CEW]ES?T|[BIJK]ST)\b))+"
_ESCAPED_MARKUP = {"&lt;": "<", "&gt;": ">", "&quot;": '"'}

_ANY_ENTITY = re.compile(r"&(?:\w{2,32}|#\d{1,7}|#x[0-9a-f]{1,6});", re.IGNORECASE)
_DIGIT = re.compile(r"\d")
_ID = re.compile(
    r"""(?<![a-z0-9]) (?: [a-z0][a-z0+]{0,15}:// | www\. | data:\w+/ ) [!-~]*  # a URL
    | (?<![\w.+-]) [\w.+-]++ @ [\w-]++ (?: \. [\w-]++ )+  # a mail address
    | (?<![a-z0-9]) (?: (?: [a-f]{2} | 0 ) : ){5,} (?: [a-f]{2} | 0 ) (?![a-z])  # a hardware address
    | (?<![a-z0-9]) (?: (?: [a-f]{4} | 0 ) [:-]{1,2} ){2,} (?: [a-f]{4} | [a-f]{12} | 0 ) (?![a-z])  # a UUID, or IPv6
    | (?<![a-z0-9]) [a-f]{8,}+ (?![a-z])  # hex that happens to have no digit
    """,
    re.VERBOSE | re.ASCII,
)
_PATH_OR_NAME = re.compile(
    r"""(?<![^\s"'(\[{<=:,;|]) ( (?: [a-z]: | ~ | \.{1,2} )? [/\\] [^"'()\[\]{}<>=,;|?]++ ) (?: \? [^"']* )?
    | (?<![\w-]) ( [a-z0_-]++ (?: \. [a-z0_-]++ )+ ) (?!\w)
    """,
    re.VERBOSE,
)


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
    starts, found = arrays.offsets_of(of_each)[run_bounds], arrays.to_numpy(of_each.values, np.int32)
    bounds, codes = splitting.without_repeats(starts, found, len(coded.dictionary))
    return arrays.list_array(bounds, coded.dictionary.take(arrays.from_numpy(codes)))


def plain_words(texts: pa.Array) -> pa.Array:
    """For a column of strings, the lists of their distinct words. A null has none, and no row bears on another.

    Words are as for `words_of`, without those that hold a digit, and without dates, URLs, addresses, hex and HTML. A
    path or a dotted name is one word, less its parts that hold a digit, so that it does not outweigh the message.

    >>> plain_words(pa.array(["<b>Worker-7</b> lost /api/v2/orders/981 on db3.example.org in 40ms"])).to_pylist()
    [['worker', 'lost', '/api/orders', 'example.org']]
    """
    texts = pc.coalesce(texts.cast(pa.string()), arrays.of_texts([""])[0])
    coded = arrays.text_array(*masked(arrays.offsets_of(texts), arrays.content_of(texts))).dictionary_encode()
    distinct = coded.dictionary
    for entity, character in _ESCAPED_MARKUP.items():
        distinct = pc.replace_substring(distinct, entity, character)
    for pattern in (_MARKUP, f"{_CLOCK}|{_DATE}"):
        distinct = pc.replace_substring_regex(distinct, pattern, " ")
    return words_by_run(distinct, _plain_words_in).take(coded.indices)


def _plain_words_in(run: str) -> Sequence[str]:
    return _cached_read(run) if len(run) <= _LONGEST_WORD else _read(run)


def _read(run: str) -> Sequence[str]:
    """The words of masked text without blanks."""
    folded = unicodedata.normalize("NFKC", _ANY_ENTITY.sub(_unescaped, run)).casefold()
    words = [word for part in _ID.sub(" ", folded).split() for word in _candidates(part)]
    return tuple(word for word in words if len(word) <= _LONGEST_WORD and any(map(str.isalpha, word)))


_cached_read = functools.lru_cache(1 << 17)(_read)


def _unescaped(entity: re.Match[str]) -> str:
    character = html.unescape(entity[0])
    return character if len(character) <= 2 else " "


def _candidates(text: str) -> Iterator[str]:
    for number, part in enumerate(_PATH_OR_NAME.split(text)):
        if not part:
            continue
        if number % 3 == 1:
            yield "".join(_without_digits(re.split(r"(?=[/\\])", part.rstrip(".:!/\\"))))
        elif number % 3 == 2:
            yield ".".join(_without_digits(part.split("."))).strip("-_")
        else:
            for word in words_in(part):
                if _DIGIT.search(word):  # of worker-0 a word remains, and of the id 0-0-nb-c none
                    rests = (rest for rest in _without_digits(re.split("[-.:_]", word)) if len(rest) > 2)
                    yield from chain.from_iterable(map(words_in, rests))
                else:
                    yield word


def _without_digits(parts: list[str]) -> Iterator[str]:
    return filterfalse(_DIGIT.search, parts)
