"""How each kind of item becomes the bytes that an oracle reads."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Set
from typing import Any, TypeVar

import numpy as np

from rollsieve.encoding import plain
from rollsieve.encoding.codes import coordinates, token_codes
from rollsieve.encoding.columns import Column

T = TypeVar("T")


def each(convert: Callable[[Any], T], values: Iterable[Any], name: str) -> list[T]:
    """Converts every value, and names the place of one that is refused."""
    values = iter(values)
    converted: list[T] = []
    try:
        for value in values:
            converted.append(convert(value))
    except (TypeError, ValueError, OverflowError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{name}[{len(converted)}]: {error}") from error
    return converted


class ItemFormat(ABC):
    uniform = False  # whether all items of a window must have the same size

    @abstractmethod
    def pack(self, item: Any) -> bytes:
        """One item's features. Raises TypeError or ValueError for an item that the objective cannot take."""

    @abstractmethod
    def unpack(self, features: bytes) -> Any:
        """The item, for events that carry no other data."""

    def pack_all(self, items: Any) -> tuple[Column, Column]:
        """The features and the data of many items."""
        features = Column.of(each(self.pack, items, "items"))
        return features, Column.empty(len(features))


class TokenSets(ItemFormat):
    """Collections of strings and integers, or the rows of a sparse matrix."""

    def pack(self, item: Any) -> bytes:
        if type(item) is list:
            return token_codes(tuple(item))
        if isinstance(item, np.ndarray) and item.dtype.kind == "i" and item.ndim == 1:
            return item.astype(np.int64, copy=False).tobytes()
        if isinstance(item, str | bytes | Mapping) or not isinstance(item, Iterable):
            raise TypeError(f"an item must be a list of tokens, not {type(item).__name__}")
        codes = token_codes(tuple(item))
        # A set's own order changes from one process to the next.
        return np.sort(np.frombuffer(codes, np.int64)).tobytes() if isinstance(item, Set) else codes

    def unpack(self, features: bytes) -> Any:
        return np.frombuffer(features, np.int64).tolist()

    def pack_all(self, items: Any) -> tuple[Column, Column]:
        if hasattr(items, "tocsr"):
            return _pack_sparse(items.tocsr()), Column.empty(items.shape[0])
        items = list(items)
        features = Column.of(each(self.pack, items, "items"))
        # A string cannot be had back from its code, so the tokens travel as data too.
        return features, Column.of(each(plain.packer(), items, "items"))


def _pack_sparse(matrix: Any) -> Column:
    if not matrix.data.all():
        matrix = matrix.copy()
        matrix.eliminate_zeros()
    tokens = matrix.indices[: matrix.indptr[-1]].astype(np.int64, copy=False)
    return Column((matrix.indptr.astype(np.int64) * 8).tobytes(), tokens.tobytes())


class Vectors(ItemFormat):
    """Sequences of finite numbers, or the rows of a 2-D array."""

    uniform = True

    def pack(self, item: Any) -> bytes:
        if isinstance(item, np.ndarray):
            item = item.tolist()
        if type(item) is not list and (isinstance(item, str | bytes | Mapping | Set) or not isinstance(item, Iterable)):
            raise TypeError(f"an item must be a vector of numbers, not {type(item).__name__}")
        if features := coordinates(tuple(item)):
            return features
        raise ValueError("a vector must hold at least one number")

    def unpack(self, features: bytes) -> Any:
        return np.frombuffer(features, np.float64).tolist()

    def pack_all(self, items: Any) -> tuple[Column, Column]:
        if hasattr(items, "toarray"):
            items = items.toarray()
        if hasattr(items, "__array__"):
            items = np.asarray(items)
            if items.ndim == 2 and items.size and items.dtype.kind in "biuf" and np.isfinite(items).all():
                offsets = np.arange(len(items) + 1, dtype=np.int64) * (8 * items.shape[1])
                values = np.add(items, 0.0, dtype=np.float64)  # as in `coordinates`, -0.0 becomes 0.0
                return Column(offsets.tobytes(), values.tobytes()), Column.empty(len(items))
        return super().pack_all(items)


class PlainValues(ItemFormat):
    """Whatever a user-written objective takes. Each item is tried on it here, where a refusal harms nothing."""

    def __init__(self, single: Callable[[Any], float]) -> None:
        self._single = single

    def pack(self, item: Any) -> bytes:
        features = plain.pack(item)
        value = self._single(plain.unpack(features))
        if not (math.isfinite(value) and 0 <= value <= 1e280):
            raise ValueError(f"the objective values this item at {value}; values must be from 0 to 1e280")
        return features

    def unpack(self, features: bytes) -> Any:
        return plain.unpack(features)


def wrong_width(found: int, expected: int) -> str:
    return f"the vector has {found // 8} numbers, but those before it have {expected // 8}"
