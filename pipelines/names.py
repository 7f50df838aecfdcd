"""Labels for items, from a file of ids and names."""

import argparse
import dataclasses
from collections.abc import Mapping

from rollsieve.pipelines.inputs import cells
from rollsieve.pipelines.inputs.table import Table
from rollsieve.pipelines.tasks import checkins
from rollsieve.summary import Summary
from rollsieve.transforms.files.access import FileError

_ROLES = {
    "id": (*checkins.ROLES["id"], "itemid articleid url"),
    "name": ("name title label placename venuename",),
}


def read_names(path: str, scratch: str) -> dict[str, str]:
    """From the columns called id and name, or their kin, or else the first two."""
    table = Table.open(path, argparse.Namespace(encoding=None, header=None), _ROLES, scratch)
    if len(table.columns) < 2:
        raise FileError(f"{table.name} needs two columns: the ids, then their names")
    id, name = (table.find(role) or column for role, column in zip(_ROLES, table.columns, strict=False))
    labels: dict[str, str] = {}
    for rows in table.all_rows():
        labels.update(rows.usable(list(zip(cells.names(rows, id), cells.names(rows, name), strict=True))))
    return labels


def labelled(summary: Summary, names: Mapping[str, str]) -> Summary:
    items = (
        dataclasses.replace(item, data=item.data | {"name": name}) if (name := names.get(str(item.id))) else item
        for item in summary.items
    )
    return dataclasses.replace(summary, items=tuple(items))
