"""Which encoding a text file has."""

import codecs
import re
from itertools import islice

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OUTSIDE_ASCII = re.compile(rb"[\x80-\xff]+")
# Control characters but those of layout, colour and separation; and private ones, as random UTF-16 is full of.
_NOT_TEXT = re.compile("[\0\x02-\x08\x0e-\x19\ue000-\uf8ff]")


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark names, or that the zero bytes of unmarked UTF-16 show."""
    if marked := next((encoding for mark, encoding in _BYTE_ORDER_MARKS if head.startswith(mark)), None):
        return marked
    even, odd = head[0:400:2], head[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) and 20 * low.count(0) < len(low):
            return encoding
    return None


def guessed_encoding(sample: bytes) -> str:
    """UTF-8 if most of what is not ASCII is that. A code page cannot be known, so callers must say what was taken."""
    if sample.isascii() or _is_utf8(sample):
        return "utf-8"
    runs = [match[0] for match in islice(_OUTSIDE_ASCII.finditer(sample), 10_000)]
    if 2 * sum(run.decode(errors="ignore").encode() == run for run in runs) >= len(runs):
        return "utf-8"
    # Western text has its accents one by one among ASCII letters, which is too little for statistics to go on.
    if sum(map(len, runs)) < 2 * len(runs):
        return "cp1252"
    import charset_normalizer

    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = charset_normalizer.from_bytes(lines[:100_000].rpartition(b"\n")[0] or lines).best()
    return best.encoding if best else "cp1252"


def _is_utf8(sample: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample)  # the sample may end within a character
    except UnicodeDecodeError:
        return False
    return True


def is_text(sample: str) -> bool:
    """Whether it has few control characters. Random bytes, in any code page, have about one in twelve."""
    start = sample[:8192]
    return 50 * len(_NOT_TEXT.findall(start)) <= len(start) + 50
