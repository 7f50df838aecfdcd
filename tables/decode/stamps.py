"""The parts of the times that lines begin with. Most lines of a log have them in the same places as the first."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib.stride_tricks import sliding_window_view

from rollsieve.tables import arrays

_SHAPE = np.frombuffer(bytes(range(256)).translate(bytes.maketrans(b"123456789", b"000000000")), np.uint8)
_ENDS = tuple(" \t]|")  # after which no time goes on


def stamp_parts(texts: pa.Array, expression: re.Pattern[str]) -> pa.Array:
    """What `pc.extract_regex` gives for an expression of `time_patterns`, in a third of the time."""
    match = expression.match(texts[0].as_py()) if len(texts) and not texts.null_count else None
    if not (match and match[0].isascii() and match[0].endswith(_ENDS) and _goes_by_shape(match)):
        return pc.extract_regex(texts, expression.pattern)
    content, length = arrays.content_of(texts), match.end()
    starts = np.minimum(arrays.offsets_of(texts)[:-1], len(content) - length)
    heads = sliding_window_view(content, length)[starts]
    shapes = _SHAPE.take(heads).view(f"V{length}").ravel()
    same = (shapes == shapes[0]) & (arrays.sizes_of(texts) >= length)
    heads, rows = heads[same], np.arange(same.sum() + 1, dtype=np.int32)
    spans = {name: match.span(name) for name in expression.groupindex}
    columns = [
        arrays.text_array(rows * (stop - start), heads[:, start:stop].tobytes()) for start, stop in spans.values()
    ]
    parts = pa.StructArray.from_arrays(columns, list(spans))
    if same.all():
        return parts
    others = pc.extract_regex(arrays.take(texts, np.flatnonzero(~same)), expression.pattern)
    places = np.where(same, same.cumsum(), len(parts) + (~same).cumsum()) - 1
    return arrays.take(pa.concat_arrays([parts, others]), places)


def _goes_by_shape(match: re.Match[str]) -> bool:
    """Whether any digits would match alike. They do not if the pattern spells one out, or lets no text follow."""
    twins = (match.re.match(re.sub("[0-9]", digit, match[0]) + "text") for digit in "07")
    return all(twin and twin.regs == match.regs for twin in twins)
