"""The compiled objectives over vectors.

Each `value` is the definition, for callers who want to check a summary. The algorithms use the oracle.
"""

import numbers
from collections.abc import Sequence
from typing import Any, final

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rollsieve.encoding.columns import Column
from rollsieve.objectives.base import Compiled
from rollsieve.objectives.facility_oracles import FacilityOracle
from rollsieve.objectives.formats import ItemFormat, Vectors
from rollsieve.objectives.logdet_oracle import LogDetOracle
from rollsieve.objectives.oracle import Oracle
from rollsieve.windows import whole_number

Matrix = NDArray[np.float64]


def positive(value: object, name: str) -> float:
    if not (isinstance(value, numbers.Real) and 1e-100 <= float(value) <= 1e100):
        raise ValueError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def checked_dimensions(dimensions: int | None) -> dict[str, int]:
    """As a parameter, which is absent by default so that older state keeps its fingerprint."""
    return {} if dimensions is None else {"dimensions": whole_number(dimensions, "dimensions", 1 << 21)}


def vectors_of(features: Column) -> Matrix:
    """An odd vector that came before its key's length was settled is filled up with zeros, or the others are."""
    values, lengths = np.frombuffer(features.values), features.sizes() // 8
    if lengths.min() == lengths.max():
        return values.reshape(len(lengths), -1)
    padded = np.zeros((len(lengths), lengths.max()))
    padded[np.arange(lengths.max()) < lengths[:, None]] = values
    return padded


class Kernel:
    """How similar two vectors are. The bandwidth is None for the cosine."""

    def __init__(self, name: str, bandwidth: float) -> None:
        bandwidth = positive(bandwidth, "bandwidth")
        if name not in ("rbf", "cosine"):
            raise ValueError(f"kernel must be rbf or cosine, not {name!r}")
        self.bandwidth = bandwidth if name == "rbf" else None

    def parameters(self) -> dict[str, Any]:
        return {"kernel": "cosine"} if self.bandwidth is None else {"bandwidth": self.bandwidth}

    def similarities(self, left: Matrix, right: Matrix) -> Matrix:
        if self.bandwidth is None:
            return _unit(left) @ _unit(right).T
        distances = np.array([((right - vector) ** 2).sum(axis=1) for vector in left])
        return np.asarray(np.exp(-distances / self.bandwidth**2))

    def represented(self, items: Matrix, points: Matrix) -> float:
        """The sum over the points of the similarity to the nearest item."""
        return float(self.similarities(items, points).max(axis=0, initial=0).sum())


def _unit(vectors: Matrix) -> Matrix:
    # Scaling by a power of two rounds nothing, and keeps the squares within a double's range.
    vectors = np.ldexp(vectors, -np.frexp(np.abs(vectors).max(axis=1, keepdims=True, initial=0))[1])
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))


@final
class LogDet(Compiled, name="logdet"):
    """Picks the most different vectors, which favours outliers.

    The value is ½ log det(I + K), where K holds the items' similarities. For what is typical, use `Exemplars`.

    Args:
        bandwidth: The width of the RBF kernel, exp(-|x - y|² / bandwidth²). Vectors are taken as given, and not scaled.
        kernel: "rbf" or "cosine". Under "cosine" a zero vector is worth nothing.
        dimensions: If given, vectors of any other length are refused. By default each key goes by the length of most of
            its own.

    >>> round(LogDet(bandwidth=0.75).value([[1, 0], [0, 1]]), 3)
    0.693
    """

    def __init__(self, bandwidth: float = 0.75, kernel: str = "rbf", *, dimensions: int | None = None) -> None:
        self._kernel, self._dimensions = Kernel(kernel, bandwidth), checked_dimensions(dimensions)

    def parameters(self) -> dict[str, Any]:
        return self._kernel.parameters() | self._dimensions

    def value(self, items: Sequence[Any]) -> float:
        if len(items) == 0:
            return 0.0
        vectors = np.asarray(items, np.float64)
        return float(np.linalg.slogdet(np.eye(len(vectors)) + self._kernel.similarities(vectors, vectors))[1] / 2)

    def _format(self) -> ItemFormat:
        return Vectors(**self._dimensions)

    def _oracle(self) -> Oracle:
        return LogDetOracle(self._kernel.bandwidth)


@final
class FacilityLocation(Compiled, name="facility location"):
    """Picks the vectors that best stand for a fixed set of reference points.

    The value is the sum, over those points, of the similarity to the nearest item. To stand for the window's own
    events, use `Exemplars`.

    Args:
        reference: A 2-D array with one point a row. Each item costs one similarity for each point.
        bandwidth: The width of the RBF kernel, exp(-|x - y|² / bandwidth²). Vectors are taken as given, and not scaled.
        kernel: "rbf" or "cosine". A negative cosine counts as 0.
        dimensions: If given, it must be the length of the reference points, which every item must have anyway.

    >>> FacilityLocation([[1, 0], [0, 1]], kernel="cosine").value([[2, 0]])
    1.0
    """

    def __init__(
        self, reference: ArrayLike, bandwidth: float = 0.75, kernel: str = "rbf", *, dimensions: int | None = None
    ) -> None:
        self._kernel = Kernel(kernel, bandwidth)
        self._reference = np.array(reference, np.float64, order="C")
        if self._reference.ndim != 2 or not self._reference.size or not np.isfinite(self._reference).all():
            raise ValueError("reference must be a 2-D array of finite numbers, with one point a row")
        if dimensions not in (None, self._reference.shape[1]):
            raise ValueError(f"dimensions is {dimensions}, but the reference points have {self._reference.shape[1]}")
        self._packed_reference = (_unit(self._reference) if kernel == "cosine" else self._reference).tobytes()

    def parameters(self) -> dict[str, Any]:
        return {"reference": self._reference, **self._kernel.parameters()}

    def value(self, items: Sequence[Any]) -> float:
        if len(items) == 0:
            return 0.0
        return self._kernel.represented(np.asarray(items, np.float64), self._reference)

    def _format(self) -> ItemFormat:
        return Vectors(self._reference.shape[1])

    def _oracle(self) -> Oracle:
        return FacilityOracle(self._packed_reference, self._reference.shape[1], self._kernel.bandwidth)
