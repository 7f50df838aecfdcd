"""Labels for items, from a file of ids and names."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from rollsieve.pipelines.inputs.files import remote_files
from rollsieve.summary import Summary
from rollsieve.tables.decode import columns
from rollsieve.tables.infer.files import pairs
from rollsieve.tables.infer.roles import NAME_ROLES


def read_names(path: str, scratch: str) -> dict[str, str]:
    labels: dict[str, str] = {}
    for rows, id, name in pairs(path, NAME_ROLES, scratch, remote_files(path)):
        ids, names = (columns.text(rows, column).to_pylist() for column in (id, name))
        labels.update(rows.usable(list(zip(ids, names, strict=True))))
    return labels


def labelled(summary: Summary, names: Mapping[str, str], areas: bool) -> Summary:
    """An area is named after its busiest place, by that place's id if need be."""

    def with_name(item: Any) -> Any:
        place = str(item.data["busiest"] if areas else item.id)
        name = names.get(place, place if areas else None)
        return dataclasses.replace(item, data=item.data | {"name": name}) if name else item

    rising = summary.rising and tuple(map(with_name, summary.rising))
    return dataclasses.replace(summary, items=tuple(map(with_name, summary.items)), rising=rising)
