"""Runs the algorithms over one stream, and sets each against greedy on the same windows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

from rollsieve.answer import Answer
from rollsieve.encoding.columns import Batch
from rollsieve.objectives.window_defined import Sampling
from rollsieve.reach.selector import ReachSelector
from rollsieve.sampling.weighted_window import true_value
from rollsieve.settings import Settings
from rollsieve.sketch import Sketch

# Each contender's algorithm, and whether it refines.
CONTENDERS = {
    "smooth": ("smooth", True),
    "smooth, unrefined": ("smooth", False),
    "bidirectional": ("bidirectional", True),
    "bidirectional, unrefined": ("bidirectional", False),
    "random": ("random", False),
}
SAMPLED_CONTENDERS = {"sample": ("smooth", True), "sample, unrefined": ("smooth", False), "random": ("random", False)}


@dataclass
class Trace:
    """One run, at the sampled windows. `spans` are their rows in the stream."""

    answers: list[Answer] = field(default_factory=list)
    spans: list[tuple[int, int]] = field(default_factory=list)
    held: list[int] = field(default_factory=list)
    evaluations: int = 0
    slides: int = 0


class Experiment:
    def __init__(self, events: Batch, settings: Settings, samples: int, step: Callable[[], object]) -> None:
        """`step` is called after each run."""
        self._events, self._settings, self._samples, self._step = events, settings, samples, step
        self._greedy: dict[int, tuple[list[float], float]] = {}

    def contenders(self) -> list[str]:
        if self._settings.sampling:
            return list(SAMPLED_CONTENDERS)
        return [name for name in CONTENDERS if not (self._settings.growing and name.startswith("bidirectional"))]

    def takes_epsilon(self, name: str) -> bool:
        return name not in SAMPLED_CONTENDERS

    def measure(self, name: str, k: int, epsilon: float) -> dict[str, Any]:
        """The figures of one contender, with its value and greedy's at each sampled window."""
        algorithm, refine = (CONTENDERS | SAMPLED_CONTENDERS)[name]
        base = self._settings
        subwindow = base.subwindow_length if algorithm == "bidirectional" else None
        changed = {"k": k, "epsilon": epsilon, "algorithm": algorithm, "refine": refine, "subwindow": subwindow}
        trace = self._trace(Settings.of(**dict(base.arguments(), **changed)))
        if k not in self._greedy:
            self._greedy[k] = self._run_greedy(trace, k)
        greedy, greedy_evaluations = self._greedy[k]
        values = list(map(self._true_value, trace.answers, trace.spans))
        shares = [value / best if best else 1.0 for value, best in zip(values, greedy, strict=True)]
        window_events = fmean(answer.events for answer in trace.answers)
        self._step()
        return {
            "algorithm": name,
            "k": k,
            "epsilon": epsilon,
            "share_of_greedy": fmean(shares),
            "worst_share_of_greedy": min(shares),
            "value_over_bound": fmean(
                min(value / a.bound, 1) if a.bound else 1.0 for value, a in zip(values, trace.answers, strict=True)
            ),
            "evaluations_per_item": trace.evaluations / len(self._events),
            "times_fewer_than_lazy_greedy": greedy_evaluations * trace.slides / max(trace.evaluations, 1),
            "times_fewer_than_plain_greedy": k * window_events * trace.slides / max(trace.evaluations, 1),
            "share_of_window_held": max(trace.held) / max(answer.events for answer in trace.answers),
            "window_ends": [answer.end for answer in trace.answers],
            "values": values,
            "greedy_values": greedy,
        }

    def _true_value(self, answer: Answer, span: tuple[int, int]) -> float:
        """An estimate is checked against the whole window."""
        if self._settings.sampling is None:
            return answer.value
        picks = Batch.of([event for _, _, event in answer.picks])
        if isinstance(self._settings.sampling, Sampling):
            return true_value(self._settings.sampling.objective, picks, self._events.rows(*span), self._settings.given)
        whole = replace(self._settings, algorithm="greedy", rising=None).new_selector()
        assert isinstance(whole, ReachSelector)
        whole.feed(self._events, *span, 0)
        return whole.value_of(picks)

    def _trace(self, settings: Settings) -> Trace:
        sketch, trace = Sketch(settings), Trace()
        selectors = {sketch.selector}
        for answer in self._answers(sketch):
            selectors.add(sketch.selector)  # a sketch takes a new one when its window has emptied
            if answer.events:
                trace.answers.append(answer)
                trace.spans.append((sketch.position - answer.events, sketch.position))
                trace.held.append(sketch.selector.items_held())
        trace.evaluations = sum(selector.evaluations for selector in selectors)
        trace.slides = len(trace.answers) if settings.timed else max(len(self._events) // settings.grid.slide, 1)
        whole = [i for i, answer in enumerate(trace.answers) if settings.timed or answer.events == settings.grid.size]
        kept = _spread(whole or range(len(trace.answers)), self._samples)
        trace.answers, trace.spans = [trace.answers[i] for i in kept], [trace.spans[i] for i in kept]
        return trace

    def _answers(self, sketch: Sketch) -> Iterator[Answer]:
        events, slide = self._events, sketch.settings.grid.slide
        if sketch.settings.timed or len(events) < slide:
            yield from sketch.feed(events)
            yield from sketch.finish()
            return
        stride = max(len(events) // (slide * self._samples), 1) * slide
        for start in range(0, len(events), stride):
            answers = list(sketch.feed(events.rows(start, min(start + stride, len(events))), only_last=True))
            if start + stride <= len(events):
                yield answers[-1]

    def _run_greedy(self, trace: Trace, k: int) -> tuple[list[float], float]:
        """Its value in each window, and its mean number of evaluations."""
        settings = replace(self._settings, k=k, algorithm="greedy", subwindow=None, steady=None, rising=None)
        values, evaluations = [], []
        for start, stop in trace.spans:
            selector = settings.new_selector()
            selector.feed(self._events, start, stop, 0)
            values.append(sum(gain for _, gain, _ in selector.answer(0, stop - start, stop - start).picks))
            evaluations.append(selector.evaluations)
        return values, fmean(evaluations)


def _spread(indices: Sequence[int], most: int) -> Sequence[int]:
    return indices[:: -(-len(indices) // most)]
