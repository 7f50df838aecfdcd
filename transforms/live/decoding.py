"""Messages as payloads with their times, for a user's own pipeline."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from rollsieve.tables.decode.dates import TimeFormat
from rollsieve.tables.decode.time_arrays import DOUBTFUL, column_of, millis_of
from rollsieve.tables.formats.messages import filled
from rollsieve.transforms.live.messages import BrokerError, Message, Messages
from rollsieve.transforms.live.payloads import PayloadFormat
from rollsieve.transforms.live.polling import Decoded

FEWEST_AT_ONCE = 50  # times, from which on it pays to read them as a column
_TIMES = TimeFormat()


def timed_payloads(messages: Sequence[Message], format: PayloadFormat, time: str | Callable[[Any], Any]) -> Decoded:
    """`time` is a field of the payload, or a function of it."""
    time_of, causes = itemgetter(time) if isinstance(time, str) else time, {}
    payloads, cells = [], []
    for row, value in enumerate(Messages.of(messages).values()):
        try:
            cells.append(time_of(payload := format._decode(filled(value))))
            payloads.append(payload)
        except BrokerError:
            raise
        except Exception as error:  # the user's own function may raise anything
            causes[row] = _cause(error)
    outcomes = _times(cells)
    elements = [(payload, at) for payload, at in zip(payloads, outcomes, strict=True) if not isinstance(at, str)]
    if causes:
        others = iter(outcomes)
        outcomes = [causes[row] if row in causes else next(others) for row in range(len(messages))]
    return Decoded(elements, outcomes)


def _times(cells: list[Any]) -> list[int | str]:
    """Each in milliseconds, or why it is no time."""
    column = column_of(cells) if len(cells) >= FEWEST_AT_ONCE else None
    if column is None or (millis := millis_of(column, _TIMES)) is None:
        return list(map(_time, cells))
    times: list[int | str] = millis.tolist()
    for row in np.flatnonzero(millis == DOUBTFUL).tolist():
        times[row] = _time(cells[row])
    return times


def _time(cell: Any) -> int | str:
    try:
        return _TIMES.millis(cell)
    except Exception as error:  # the user's own function may give anything
        return _cause(error)


def _cause(error: Exception) -> str:
    return str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
