"""Coverage of users by ids, each of which pools the users of all its events."""

from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, NamedTuple, final

import numpy as np
from numpy.typing import NDArray

from rollsieve.encoding.codes import coordinates, pack_id
from rollsieve.encoding.columns import Column
from rollsieve.objectives.containers import as_array, as_values
from rollsieve.objectives.formats import ItemFormat
from rollsieve.objectives.vectors import positive
from rollsieve.objectives.window_defined import Sampled
from rollsieve.reach.hashes import hashes_of, hashes_of_numbers
from rollsieve.windows import MOST_EVENTS

NO_ID = "the event has no id"
SAMPLE = 8192  # users, whose number then has a standard error of 1.1%
IDS_PER_USER = 4096  # so that one crawler cannot take the room of all others
VISITS_PER_USER = 16  # on average. Where users have more, fewer of them are sampled.


class Users(ItemFormat):
    """One user, which is a string or an integer, or a list of users. Nothing but their hashes is kept."""

    skip = 0  # the bytes that stand before the hashes

    def pack(self, item: Any) -> bytes:
        if type(item) in (str, int):
            return hashes_of((item,))
        item = as_values(item)
        if isinstance(item, str | bytes | Mapping) or not isinstance(item, Iterable):
            return hashes_of((item,))
        hashes = hashes_of(tuple(item))
        # A set's own order changes from one process to the next.
        return np.sort(np.frombuffer(hashes, np.uint64)).tobytes() if isinstance(item, Set) else hashes

    def unpack(self, features: bytes) -> None:
        return None

    def pack_all(self, items: Any) -> tuple[Column, Column]:
        if isinstance(items, str | bytes):
            raise TypeError(f"items must be a list of users, not {type(items).__name__}")
        if hasattr(items, "tocsr"):
            items = [row.nonzero()[-1] for row in items.tocsr()]
        elif hasattr(items, "__array__") and (array := as_array(items)).ndim == 1 and array.dtype.kind == "i":
            return one_each(hashes_of_numbers(array.astype(np.int64, copy=False))), Column.empty(len(array))
        return self._pack_features(items)

    def user_counts(self, features: Column) -> NDArray[np.int64]:
        return (features.sizes() - self.skip) // 8


class UsersAtPoints(Users):
    """A dict of a `point` in space and its `user`."""

    skip = 24

    def pack(self, item: Any) -> bytes:
        return coordinates(tuple(item["point"])) + super().pack(item["user"])

    def points(self, features: Column) -> NDArray[np.float64]:
        starts = np.frombuffer(features.offsets, np.int64)[:-1] // 8
        return np.frombuffer(features.values, np.float64).take(starts[:, None] + np.arange(self.skip // 8))


def required_id(id: Any) -> bytes:
    if id is None or (isinstance(id, str) and not id):
        raise ValueError(NO_ID)
    return pack_id(id)


def one_each(features: NDArray[Any]) -> Column:
    """A row for each entry, or each row, of an array."""
    size = features.nbytes // max(len(features), 1)
    return Column((size * np.arange(len(features) + 1, dtype=np.int64)).tobytes(), features.tobytes())


class UserSampling(NamedTuple):
    """A window's sample holds at most `size` users."""

    objective: "PooledUsers"
    size: int

    @property
    def room(self) -> tuple[int, int, int]:
        """The most users of a window's sample, their most visits together, and the most ids of one of them."""
        ids_per_user = IDS_PER_USER if self.size < MOST_EVENTS else MOST_EVENTS
        return self.size, VISITS_PER_USER * self.size + ids_per_user, ids_per_user


class PooledUsers(Sampled):
    """How many distinct users the picked ids have together.

    Attributes:
        radius: If it is set, an id is a place, and also has the users of the places within that distance.
    """

    units = "users"
    radius: float | None = None

    def sampling(self, whole_window: bool) -> UserSampling:
        return UserSampling(self, MOST_EVENTS if whole_window else self.sample or SAMPLE)

    def _format(self) -> Users:
        return Users() if self.radius is None else UsersAtPoints()

    def value(self, items: Sequence[Any]) -> float:
        """How many distinct users the items have.

        Args:
            items: For each of some ids, its user or its list of users.
        """
        users = self._format()
        return float(len(np.unique(np.frombuffer(b"".join(users.pack(item)[users.skip :] for item in items), "u8"))))


@final
class Reach(PooledUsers, name="reach"):
    """Picks the ids, such as pages or places, that together reach the most distinct users of the window.

    An event's item is its user, a string or an integer, or a list of users. 7 and "7" are one user. Every event needs
    an id, and the events of one id pool their users. A pick shows the time and the data of its id's latest event, its
    own `reach`, and as its `gain` the users that the picks before it lack. A summary has the window's `audience`.

    Users are kept only as hashes, and the counts are estimated on a sample of them. They are exact while the window has
    no more users than `sample`, unless those have very many ids: see `docs/guarantees.md`.

    Args:
        sample: How many of a window's users are sampled, 8,192 by default. State and time grow in proportion to it.

    >>> from rollsieve import CountWindow, SlidingSummary
    >>> sketch = SlidingSummary(Reach(), k=2, window=CountWindow(6))
    >>> users, pages = ["ann", "bob", "cy", "ann", "bob", "di"], ["/a", "/a", "/a", "/b", "/b", "/c"]
    >>> [summary] = sketch.extend(users, ids=pages)
    >>> summary.audience, [(item.id, item.reach, item.gain) for item in summary.items]
    (4, [('/a', 3, 3.0), ('/c', 1, 1.0)])
    """


@final
class ReachWithin(PooledUsers, name="reach within"):
    """`Reach` for the check-in pipeline's radius. A place lies where its latest event was."""

    def __init__(self, radius_km: float, sample: int | None = None) -> None:
        super().__init__(sample)
        self.radius = positive(radius_km, "the radius")

    def parameters(self) -> dict[str, Any]:
        return {"radius_km": self.radius, "sample": self.sample}
