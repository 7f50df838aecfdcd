"""What a column's name says of its role, judged by the words in it."""

import re
from functools import lru_cache

_WORD = re.compile(r"[A-Z]+(?![^\W\dA-Z_])|[A-Z]?[^\W\dA-Z_]+|\d+")


def set_of(text: str) -> frozenset[str]:
    return frozenset(text.split())


_PLACES = set_of("place venue location loc poi spot business station stop store shop site")
_PEOPLE = set_of("user customer visitor member person author client account device driver rider")
_THINGS = set_of(
    "event item article post tweet movie book product video track song doc document question order invoice"
)
_ACTIONS = set_of("event action activity operation eventtype")
_FIRST = set_of("start started begin pickup pu origin from departure created creation create event collector")
_LATER = set_of(
    "end ended stop dropoff do dest destination to arrival updated update modified edit edited last closed deleted "
    "expiry expires due birth etl"
)
_TIMES = set_of("timestamp tstamp datetime time ts date dt epoch when created published posted")
_IDS = set_of("id uuid guid")
_CODES = _IDS | set_of("no nr number code key sku isbn zip zipcode postcode")
_UNITS = set_of("ms millis s sec seconds us ns utc gmt local unix iso str deg degrees dd wgs list")
_LISTS = set_of("tokens tags hashtags keywords topics labels genres categories items products ingredients skills terms")

# The last word of a name that fits each role.
_HEADS = {
    "time": _TIMES | {"at", "on"},
    "lat": set_of("lat latitude"),
    "lon": set_of("lon lng long longitude"),
    "tokens": _LISTS,
    "id": _IDS,
    "user": _IDS | set_of("name user"),
}
# Only long words are safe to find at the end of any other: "paid" is no id, and "gallon" no longitude.
_ENDINGS = ("timestamp", "tstamp", "datetime", "latitude", "longitude", "time", "date", "tags")
_BEGINNINGS = _PLACES | _PEOPLE | _THINGS | _FIRST | _LATER | set_of("bike session vendor category geo gps trip ad")


@lru_cache(4096)
def parts_of(name: str) -> tuple[str, ...]:
    """The words of PULocationID, collector_tstamp or starttime, in lower case and without a unit at the end."""
    parts = [part for word in _WORD.findall(name[:200]) for part in _run_together(word.lower())]
    while len(parts) > 1 and (parts[-1] in _UNITS or parts[-2:] == ["wgs", "84"]):
        parts.pop()
    return tuple(parts)


def _run_together(word: str) -> tuple[str, ...]:
    for ending in (*_ENDINGS, "id", "lat", "lon", "lng", "name"):
        beginning = word.removesuffix(ending)
        if beginning != word and (ending in _ENDINGS or beginning in _BEGINNINGS):
            return (beginning, ending) if beginning else (word,)
    return (word,)


def fits(name: str, role: str) -> bool:
    """Whether the name is one for the role. The cells must still bear that out."""
    parts = parts_of(name)
    if not parts or (role == "user" and _PEOPLE.isdisjoint(parts)):
        return False
    # Some put the head first, as in date_posted and lat_start. But tags_count holds no tags.
    return parts[-1] in _HEADS.get(role, ()) or (role in ("time", "lat", "lon") and parts[0] in _HEADS[role])


def preference(name: str) -> tuple[int, int]:
    """A sort key. Where and when something began comes before where it ended, and an outer field before an inner."""
    parts = parts_of(name)
    return 2 if _LATER.intersection(parts) else 0 if _FIRST.intersection(parts) else 1, name.count(".")


def is_later(name: str) -> bool:
    return not _LATER.isdisjoint(parts_of(name))


def names_a_place(name: str) -> bool:
    return not _PLACES.isdisjoint(parts_of(name))


def names_a_person(name: str) -> bool:
    return not _PEOPLE.isdisjoint(parts_of(name))


def names_an_action(name: str) -> bool:
    """Whether it is a name such as event_type, eventName or action, which says what happened."""
    *first, last = parts_of(name.rpartition(".")[2]) or [""]
    return (first[-1] if first and last in ("type", "name", "kind") else last) in _ACTIONS


def names_a_code(name: str) -> bool:
    """Whether it is a name such as VendorID, InvoiceNo or id_user, or that of the index which pandas writes."""
    parts = parts_of(name.rstrip(".").rpartition(".")[2])
    if parts in ((), ("index",), ("unnamed", "0")):
        return True
    return parts[0] in _IDS or (parts[-1] in _CODES and parts not in (("no",), ("number",), ("key",)))


def names_a_token(name: str) -> bool:
    """Whether it ends in a word such as tag or keyword, in the singular or the plural."""
    last = "".join(parts_of(name)[-1:])
    return not _LISTS.isdisjoint((last, f"{last}s", f"{last[:-1]}ies"))
