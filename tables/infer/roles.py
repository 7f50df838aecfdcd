"""The roles that columns play, and the names that they usually have."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from rollsieve.tables.formats.lines import LINE_FIELD
from rollsieve.tables.infer.column_names import fits, set_of
from rollsieve.tables.rows import LIST_FIELD, simplified

# For each role, which is also the name of its flag, groups of usual column names, simplified. A name in an earlier
# group wins over one in a later group. Two names of one group are ambiguous.
Roles = Mapping[str, Sequence[str]]

CONTENT_ROLES = ("lat", "lon", "tokens", "features")  # what an event is, as against when and whose

COMMON_ROLES: Roles = {
    "key": (),
    "score": (),
    "cost": (),
    "quota": (),
    "time": (
        "timestamp datetime eventtime checkintime utctime utctimestamp timeutc timestamputc createdat time ts",
        "date day",
    ),
    "id": ("id eventid", "itemid articleid url", "name"),
}
CHECKIN_ROLES: Roles = {
    **COMMON_ROLES,
    "id": ("placeid venueid locationid locid poiid spotid businessid", "place venue location poi spot", "id"),
    "user": ("userid uid", "user username"),
    "lat": ("lat latitude",),
    "lon": ("lon lng long longitude",),
}
CLICK_ROLES: Roles = {**COMMON_ROLES, "features": (f"features vector embedding {LIST_FIELD}",)}
THINGS = set_of("page item article product movie film video track song story content post book listing")
REACH_ROLES: Roles = {
    **COMMON_ROLES,
    "id": (
        " ".join(f"{thing}id" for thing in sorted(THINGS)),
        "url pageurl pagelocation",
        "path pagepath uri",
        " ".join(sorted(THINGS - {"content", "post", "story"})),  # which are often whole texts
        "sku",
    ),
    "user": (
        *CHECKIN_ROLES["user"],
        "visitorid customerid memberid readerid",
        "userpseudoid anonymousid distinctid clientid deviceid",
        "sessionid session",
    ),
}
SET_ROLES: Roles = {
    **COMMON_ROLES,
    "tokens": ("tokens", f"tags topics items keywords labels products venues users {LIST_FIELD}"),
    "text": (),
    "group_by": (),
}
TEXT_ROLES: Roles = {
    **COMMON_ROLES,
    "id": ("id eventid", "itemid articleid url"),
    "text": (f"message msg text fulltext body content log {LINE_FIELD}", "title headline subject comment description"),
}
NAME_ROLES: Roles = {
    "id": (*CHECKIN_ROLES["id"], "itemid articleid url"),
    "name": ("name title label placename venuename",),
}
WEIGHT_ROLES: Roles = {"token": ("token tag user userid id name",), "weight": ("weight",)}


@dataclass(frozen=True)
class Expected:
    """The columns that a reader hopes for, by which a file's header or its rows can be found."""

    roles: Roles
    given: Mapping[str, str]

    @cached_property
    def names(self) -> set[str]:
        """The names that are given or usual, simplified."""
        usual = (name for groups in self.roles.values() for group in groups for name in group.split())
        return {simplified(name) for name in (*self._given(self.roles), *usual) if not name.isdecimal()}

    @property
    def takes_lines(self) -> bool:
        return any(LINE_FIELD in names.split() for names in self.roles.get("text", ()))

    @property
    def by_number(self) -> bool:
        return any(map(str.isdecimal, self._given(self.roles)))

    def has_content(self, fields: Collection[str]) -> bool:
        """Whether any of these dotted names is a column that an event is made of."""
        roles = self._content_roles()
        if given := self._given(roles):
            return not {simplified(name) for name in given}.isdisjoint(map(simplified, fields))
        usual = {name for role in roles for group in self.roles[role] for name in group.split()}
        usual |= {"coordinates"} if "lat" in roles else set()
        ends = {field.rpartition(".")[2] for field in fields}
        return any(simplified(end) in usual or any(fits(end, role) for role in roles) for end in ends)

    def leads_into(self, fields: Collection[str]) -> bool:
        """Whether the user has named something inside a list among these, as in hashtags.tag or coordinates.0."""
        parents = {name.rpartition(".")[0] for name in self._given(self._content_roles())}
        return any(parent in fields and not any(f.startswith(f"{parent}.") for f in fields) for parent in parents)

    def identity(self, fields: Collection[str]) -> int:
        """How many of an id and a time there are among the outermost fields."""
        outermost = [field for field in fields if "." not in field]
        has_id = any(simplified(field) in ("id", "eventid") or field == self.given.get("id") for field in outermost)
        return has_id + any(fits(field, "time") or field == self.given.get("time") for field in outermost)

    def _content_roles(self) -> list[str]:
        return [role for role in self.roles if role in (*CONTENT_ROLES, "text")] or list(self.roles)

    def _given(self, roles: Collection[str]) -> list[str]:
        return [name for role in roles for name in self.given.get(role, "").split(",") if name]
