"""The names of the operator's metrics and side outputs, their types, and how its elements get their timestamps."""

import functools
from collections.abc import Mapping
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import DoOutputsTuple
from apache_beam.transforms.window import GlobalWindow
from apache_beam.utils.timestamp import Timestamp
from apache_beam.utils.windowed_value import WindowedValue

NAMESPACE = "rollsieve"
LATE, REJECTED, VERDICTS, LEASES = "late", "rejected", "verdicts", "leases"
PACKETS = beam.typehints.KV[bytes, bytes]

_GLOBAL = (GlobalWindow(),)


class MultiOutputFn(beam.DoFn):
    """A DoFn whose outputs differ in type.

    Both of Beam's run-time type checks hold every output of a step against the hints of any one. So such a DoFn must
    have no output hint (annotate `Iterator[Any]`), and `with_types` gives each output its type afterwards.
    """

    @property
    def _runtime_output_constraints(self) -> dict[str, Any]:
        """Here --performance_runtime_type_check would gather the input hints of all steps that follow."""
        return {}


def with_types(outputs: DoOutputsTuple, types: Mapping[str, Any]) -> DoOutputsTuple:
    for tag, element_type in types.items():
        outputs[tag].element_type = element_type
    return outputs


def timestamp_of(millis: int) -> Timestamp:
    return Timestamp(micros=1000 * millis)


def stamped(element: Any, millis: int) -> Any:
    return _blank(millis).with_value(element)


@functools.lru_cache(4096)
def _blank(millis: int) -> Any:
    """Beam's timestamps are slow to make, and all keys' summaries share a few."""
    return WindowedValue(None, timestamp_of(millis), _GLOBAL)
