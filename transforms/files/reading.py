"""Reading files ahead of the steps that follow, and several at once."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import apache_beam as beam
from apache_beam.pvalue import PBegin

from rollsieve.operators.bounded.threads import ahead


class ReadAhead(beam.PTransform[Any, Any]):
    """What `read` yields for each part, such as a file, as a main output of type `output_type` and tagged ones.

    Args:
        in_process: Whether the workers are threads of this process. A local runner would take the parts one after
            another, so they then go to one worker, which has a thread for each.
    """

    def __init__(
        self,
        parts: Sequence[Any],
        read: Callable[[Any], Iterable[Any]],
        output_type: type,
        tags: Sequence[str],
        in_process: bool,
    ) -> None:
        super().__init__()
        self._shares = [list(parts)] if in_process else [[part] for part in parts]
        self._read, self._output_type, self._tags = read, output_type, tags

    def expand(self, start: PBegin) -> Any:
        shares = start | "Parts" >> beam.Create(self._shares).with_output_types(Any)
        read = beam.FlatMap(_read_share, self._read).with_output_types(self._output_type)
        return shares | "Read" >> read.with_outputs(*self._tags, main="main")


def _read_share(parts: Any, read: Any) -> Any:
    return ahead(parts, read)
