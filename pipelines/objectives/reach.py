"""What the pipelines share under reach: the column of what is picked, and the plan."""

from operator import itemgetter

import pyarrow as pa

import rollsieve
from rollsieve.objectives.reach import ReachWithin
from rollsieve.pipelines.objectives.geography import points_in_space
from rollsieve.pipelines.plan import Plan, Tabulator
from rollsieve.tables.arrays import as_struct
from rollsieve.tables.decode.events import Fields
from rollsieve.tables.errors import listed
from rollsieve.tables.infer.column_names import names_a_code, parts_of
from rollsieve.tables.infer.roles import THINGS
from rollsieve.tables.infer.sample import MissingColumns, Sample


def picked_column(sample: Sample) -> str:
    """The ids that gather users. A page or a product comes before a bare `id`, which is often the event's own."""
    things = [name for name in sample.columns if names_a_code(name) and not THINGS.isdisjoint(parts_of(name))]
    found = [column] if (column := sample.find("id")) else things or sample.called("id")
    if len(found) == 1:
        sample.taken["id"] = found[0]
        return found[0]
    if found:
        raise MissingColumns(f"{sample.name}: the id could be {' or '.join(found)}. Choose with --id FIELD", ["id"])
    raise MissingColumns(
        f"{sample.name} has no column of the pages or items to pick among {listed(sample.columns)}. Name it with "
        "--id FIELD",
        ["id"],
    )


def plan_of_reach(users: str, sample: int | None, radius_km: float | None = None) -> Plan:
    """`users` is the field that has them. It stays out of an item's data."""
    if radius_km is None:
        return Plan(rollsieve.Reach(sample), Tabulator(itemgetter(users), hidden=users))
    return Plan(ReachWithin(radius_km, sample), Tabulator(_user_at_point, hidden=users))


def _user_at_point(data: Fields) -> pa.Array:
    return as_struct({"point": points_in_space(data), "user": data["user"]})
