"""What a log line or a post says: its words, with numbers, ids and markup left out."""

import functools
import html
import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import chain, filterfalse

import pyarrow as pa
import pyarrow.compute as pc

from rollsieve.tables import arrays
from rollsieve.tables.decode.masking import masked
from rollsieve.tables.decode.words import words_by_run, words_in

_LONGEST_WORD = 80  # characters; what is longer is data

# These see masked text, in which "0" stands for any number or id. The first group is Arrow's, for whole texts.
# None reads on past the start of its like, or a text full of unclosed tags would take quadratic time.
_ATTRIBUTE = r"""\s+[\w:.@-]+\s*=\s*(?:"[^"<]*"|'[^'<]*'|[^\s"'<>]+)"""
_MARKUP = "|".join(
    [
        r"(?is)<(?:script|style)\b(?:[^<]|<[^/s])*</(?:script|style)>",
        r"<!--(?:[^<]|<[^!])*?-->|<!\[CDATA\[|<[!?](?:doctype|xml)[^<>]*>",
        rf"</?[a-z0][\w:-]*(?:(?:\s+[\w-]+)*{_ATTRIBUTE}(?:{_ATTRIBUTE}|\s+[\w-]+)*)?\s*/?>",
    ]
)
_DAYS, _MONTHS = "Mon|Tue|Wed|Thu|Fri|Sat|Sun", "Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec"
_DATE = rf"\b(?:(?:{_DAYS}),? +)?(?:0[ /-])?(?:{_MONTHS})[ /-]+0"
_CLOCK = r"0:0(?:[ \x{a0}\x{202f}](?:[ap]\.m\.|(?:[AP]M|[ap]m|UTC|GMT|[ECMP][SD]T|[CEW]ES?T|[BIJK]ST)\b))+"
_ESCAPED_MARKUP = {"&lt;": "<", "&gt;": ">", "&quot;": '"'}

_ENTITY = re.compile(r"&(?:\w{2,32}|#\d{1,7}|#x[0-9a-f]{1,6});", re.IGNORECASE)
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
    folded = unicodedata.normalize("NFKC", _ENTITY.sub(_unescaped, run)).casefold()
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
