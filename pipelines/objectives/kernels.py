"""What the pipelines with vectors share: the kernel, its bandwidth, and a reference file."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

import rollsieve
from rollsieve.objectives.base import Objective
from rollsieve.pipelines.inputs.files import Input
from rollsieve.pipelines.objectives.registry import Registry
from rollsieve.pipelines.options import option, positive
from rollsieve.pipelines.pipeline import Pipeline
from rollsieve.pipelines.plan import Tabulator
from rollsieve.tables.arrays import as_matrix
from rollsieve.tables.decode.events import Events

AUTO = "auto"
BANDWIDTH_SAMPLE = 256  # events at least, and fewer than twice as many

Matrix = NDArray[np.float64]


@dataclass(kw_only=True, eq=False)
class VectorPipeline(Pipeline):
    bandwidth: float | Literal["auto"] | None = option(
        "objective",
        "The bandwidth of the RBF kernel, or `auto`. Default: 1 (km) for checkins, and 0.75 for clicks.",
        "WIDTH",
        parse=lambda text: text if text == AUTO else positive(text),
        more="`auto` takes the median distance between a few hundred events, spread evenly over the input, and "
        "reports it. It needs files. A run suggests it if all of log-det's gains tie in most summaries.",
    )
    kernel: str | None = option(
        "objective",
        "How the similarity of two vectors is measured. Default: rbf, but cosine for the exemplars of clicks.",
        choices=("rbf", "cosine"),
    )
    reference: str | None = option(
        "objective", "A file of events like the input's, which the term `facility` is to represent.", "FILE"
    )

    def bandwidth_for(self, default: float, input: Input | None, vectors: Tabulator, notes: list[str]) -> float:
        """`auto` is the median distance between two different events."""
        if not isinstance(self.bandwidth, str):
            return default if self.bandwidth is None else self.bandwidth
        if self.bandwidth != AUTO:
            raise ValueError(f"bandwidth must be a positive number or {AUTO!r}, not {self.bandwidth!r}")
        if input is None:
            raise ValueError(
                "--bandwidth auto is for files, and cannot work on a topic: it measures all events before the run. "
                "Run it on a file of such events, and pass the number that it reports."
            )
        points = _spread_sample(input.events(), vectors)
        distances = np.concatenate([np.linalg.norm(points[:row] - point, axis=1) for row, point in enumerate(points)])
        # Rounded, so that passing the reported number gives the same summaries.
        bandwidth = float(f"{np.median(distances[distances > 0]):.3g}") if distances.any() else default
        notes.append(f"bandwidth: {bandwidth:g}, the median distance between {len(points):,} of the events")
        return bandwidth

    def over_vectors(self, bandwidth: float, vectors: Tabulator, reference: Input | None) -> Registry:
        if reference and "facility" not in self.terms:
            raise ValueError("--reference and the term facility in --objective go together")
        kernel = self.kernel or "rbf"

        def facility() -> Objective:
            if reference is None:
                raise ValueError("the term facility needs a --reference file")
            points = [as_matrix(vectors.items(events)) for events in reference.all_events()]
            return rollsieve.FacilityLocation(np.concatenate(points), bandwidth, kernel)

        item = vectors.item
        return {"logdet": (lambda: rollsieve.LogDet(bandwidth, kernel), item), "facility": (facility, item)}

    def _measuring_option(self) -> str | None:
        return "--bandwidth auto" if self.bandwidth == AUTO else None

    def _against_ties(self) -> str | None:
        if self.terms != ["logdet"] or self.kernel == "cosine":
            return super()._against_ties()
        return (
            ": at this bandwidth any events that are a little apart count as wholly different, so the newest win. "
            "Pass a larger --bandwidth, or --bandwidth auto. For the ids that reach the most users, pass --objective "
            "reach."
        )


def _spread_sample(blocks: Iterable[Events], vectors: Tabulator) -> Matrix:
    """The vectors of every nth event, where n doubles whenever there are too many."""
    points: list[Matrix] = []
    seen, stride = 0, 1
    for events in blocks:
        while (seen + len(events)) // stride >= 2 * BANDWIDTH_SAMPLE:
            points, stride = points[::2], 2 * stride
        if len(rows := np.arange(-seen % stride, len(events), stride)):
            points += list(as_matrix(vectors.items(events.take(rows))))
        seen += len(events)
    return np.array(points)
