from collections.abc import Sequence
from typing import TypeVar

from rollsieve.answer import Answer, Id
from rollsieve.selector import Pick
from rollsieve.settings import Settings
from rollsieve.summary import Summary

T = TypeVar("T")

NO_KEY: bytes

def ids_of(picks: Sequence[Pick]) -> list[Id]: ...
def frozen(kind: type[T], values: tuple[object, ...]) -> T: ...

class SummaryMaker:
    def __init__(self, settings: Settings, key: bytes = ..., salt: bytes = b"") -> None: ...
    def summary(self, answer: Answer) -> Summary: ...
