"""Each setting that Beam YAML can give is obeyed or refused."""

import json

import apache_beam as beam
import pytest
from apache_beam.yaml.yaml_transform import YamlTransform

from rollsieve.transforms import SummarizeRows
from support.engines import batch_pipeline, collect

POSTS = [
    beam.Row(url="/long", at=1, tags=["a", "b", "c", "d"], minutes=9.0, desk="news"),
    beam.Row(url="/short", at=2, tags=["e", "f", "g"], minutes=2.0, desk="news"),
    beam.Row(url="/brief", at=3, tags=["h"], minutes=1.0, desk="sport"),
]
USUAL = {"objective": "Coverage", "k": 2, "window": 3, "item": "tags", "id": "url", "time": "at"}


@pytest.mark.parametrize(
    ("settings", "picks"),
    [
        ({}, ["/long", "/short"]),
        ({"budget": 3, "cost": "minutes"}, ["/short", "/brief"]),
        ({"budget": 3, "cost": lambda post: post.minutes}, ["/short", "/brief"]),
        ({"per_group": 1, "group": "desk"}, ["/long", "/brief"]),
    ],
)
def test_budgets_and_quotas_are_obeyed(settings, picks):
    with batch_pipeline() as pipeline:
        rows = collect(pipeline | beam.Create(POSTS) | SummarizeRows(**USUAL | settings))
    assert [row.item_id for row in sorted(rows, key=lambda row: row.rank)] == picks


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"offset": "6h"}, "offset is for time windows"),
        ({"budget": 3}, "cost"),
        ({"group": "desk"}, "per_group"),
        ({"objective": "Reach", "id": None}, r"\bid\b"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        SummarizeRows(**USUAL | settings)


@pytest.mark.parametrize(
    "visits",
    [
        [("/a", "ann"), ("/a", "bob"), ("/a", "cy"), ("/b", "ann"), ("/b", "bob"), ("/c", "di")],
        [("/a", ["ann", "bob"]), ("/a", ["cy"]), ("/b", ["ann", "bob"]), ("/c", ["di"])],
    ],
    ids=["one user", "lists"],
)
def test_yaml_takes_reach_and_no_user_is_published(visits):
    elements = [{"url": url, "who": who, "at": 60} for url, who in visits]
    settings = {"objective": "Reach", "k": 2, "window": "1h", "item": "who", "id": "url", "time": "at"}
    steps = [
        {"type": "Create", "config": {"elements": elements}},
        {"type": "PyTransform", "config": {"constructor": "rollsieve.transforms.SummarizeRows", "kwargs": settings}},
    ]
    with batch_pipeline() as pipeline:
        rows = collect(pipeline | YamlTransform(json.dumps({"type": "chain", "transforms": steps})))
    picks = sorted((row.item_id, row.reach, row.gain, row.audience, json.loads(row.data)) for row in rows if row.rank)
    assert picks == [("/a", 3, 3, 4, {"url": "/a", "at": 60}), ("/c", 1, 1, 4, {"url": "/c", "at": 60})]
