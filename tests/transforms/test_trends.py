"""Themes and rising on their way through the operator and into every form of output."""

import io
import random
from operator import itemgetter

import apache_beam as beam
import fastavro
import numpy as np
import pytest

from rollsieve import CountWindow, FrequentTokens, SlidingSummary, TimeWindow
from rollsieve.operators.coders import SummaryCoder
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.packing.packer import Fields
from rollsieve.pipelines import terminal
from rollsieve.settings import Settings
from rollsieve.transforms import RollingSummary, SummarizeRows, SummaryRows, records
from rollsieve.transforms.live.payloads import Avro, read_summary
from support.engines import batch_pipeline, collect, stamped
from support.fake_runner import FakeBoundedRunner, FakeRunner
from support.planted import NEW, OBJECTIVES, usual

BY_NAME = Fields(item=itemgetter("item"), id=itemgetter("id"))
WINDOW, BOTH = TimeWindow("6m", "1m"), {"themes": True, "rising": "1m"}
# In the fourth window "b" has lost its pick to "new", which rises.
SETS = ([["a"]] * 30 + [["b"]] * 10) * 3 + [["new"]] * 40
EVENTS = [("k", 1500 * number, tokens) for number, tokens in enumerate(SETS)]


def summaries(start=0, **settings):
    sketch = SlidingSummary(FrequentTokens(), 2, WINDOW, **settings)
    return sketch.extend(SETS, [start + time / 1000 for _, time, _ in EVENTS]) + sketch.finish()


@pytest.mark.parametrize("case", ["vectors", "jaccard", "places"])
def test_arrival_order_and_bundles_do_not_show(case):
    (objective, make), chance = OBJECTIVES[case], np.random.default_rng(0)
    kinds = usual(chance, 2000) + chance.permutation(usual(chance, 400) + [NEW] * 100).tolist()
    events = [("k", 120 * number, {"id": number, "item": make(kind, chance)}) for number, kind in enumerate(kinds)]
    config = OperatorConfig.of(Settings.of(objective, 3, WINDOW, **BOTH))
    wanted = FakeRunner(config, BY_NAME).send(events).advance().summaries
    assert [kinds[item.id] for summary in wanted for item in summary.rising] == [NEW]

    random.Random(0).shuffle(events)
    for runner in (FakeRunner(config, BY_NAME), FakeBoundedRunner(config, BY_NAME)):
        for start in range(0, len(events), 1300):
            runner.send(events[start : start + 1300])
        assert runner.advance().summaries == wanted


def test_the_tail_of_a_count_window_keeps_the_themes_and_finds_its_rise():
    summarize = RollingSummary.Globally(FrequentTokens(), 3, CountWindow(140, 70), themes=True, rising=40)
    with batch_pipeline() as p:
        found = collect(p | beam.Create(EVENTS) | beam.Map(stamped) | beam.Values() | summarize)
    *_, before, tail = sorted(found, key=lambda summary: summary.window_end)
    assert (tail.window_end, [(item.data, item.recent) for item in tail.rising]) == (160, [(["new"], 40)])
    assert {item.theme for item in tail.items} == {item.theme for item in before.items}


@pytest.mark.parametrize("settings", [{}, {"themes": True}, {"rising": "1m"}, BOTH], ids=str)
def test_avro_and_the_coder_carry_just_the_fields_that_were_asked_for(settings):
    made = summaries(start=1_800_000_000, **settings)
    assert [SummaryCoder().decode(SummaryCoder().encode(summary)) for summary in made] == made
    file = io.BytesIO()
    records.write_avro(file, map(records.to_json, made), timed=True)
    in_file = list(fastavro.reader(io.BytesIO(file.getvalue())))
    assert in_file == [read_summary(Avro()._encode(summary, "top"), None) for summary in made]
    for record, summary in zip(in_file, made, strict=True):
        assert record.keys() & BOTH.keys() == summary.to_dict().keys() & BOTH.keys() == settings.keys()
        assert [item.get("theme") for item in record["items"]] == [item.theme for item in summary.items]
        assert record.get("themes") == summary.to_dict().get("themes")
    rising = [(item["data"], item["recent"], item["expected"]) for item in in_file[3].get("rising", ())]
    assert rising == [({"value": ["new"]}, 40, 0)] * ("rising" in settings)


def test_rows_have_further_columns_only_after_a_step_with_the_settings():
    with batch_pipeline() as p:
        events = p | beam.Create(EVENTS) | beam.Map(stamped)
        plain = collect(events | "Plain" >> RollingSummary.PerKey(FrequentTokens(), 2, WINDOW) | "Few" >> SummaryRows())
        wide = events | RollingSummary.PerKey(FrequentTokens(), 2, WINDOW, **BOTH) | beam.Filter(bool) | SummaryRows()
        rows = collect(wide)
    for found, schema in ((plain, SummaryRows.BIGQUERY_SCHEMA), (rows, SummaryRows.BIGQUERY_TREND_SCHEMA)):
        assert found[0]._fields == tuple(column.split(":")[0] for column in schema.split(","))
    assert rows[0]._fields == (*plain[0]._fields, "kind", "theme", "recent", "expected")
    fourth = [row for row in rows if row.window_end.endswith("04:00Z")]
    a, new, b = (theme.id for theme in summaries(**BOTH)[3].themes)
    assert [(row.kind, row.rank, row.data, row.theme, row.stands_for, row.recent) for row in fourth] == [
        ("rising", None, '["new"]', None, None, 40),
        ("pick", 1, '["a"]', a, 90, None),
        ("pick", 2, '["new"]', new, 40, None),
        ("theme", None, None, b, 30, None),
    ]


def test_the_transform_for_yaml_takes_both():
    options = {"objective": "FrequentTokens", "k": 2, "window": "6m", "slide": "1m", "item": "tags", "time": "at"}
    with batch_pipeline() as p:
        events = p | beam.Create([beam.Row(at=time / 1000, tags=tags) for _, time, tags in EVENTS])
        rows = collect(events | SummarizeRows(**options, **BOTH))
    assert [row.recent for row in rows if row.kind == "rising"] == [40]
    assert len({row.theme for row in rows if row.kind == "pick"}) == 3


@pytest.mark.parametrize(
    ("data", "rows"),
    [
        ({"name": "Pier"}, ["RISING Pier about 40 events, none expected", "about 56% Pier 1970-01-01T00:02:43.500Z"]),
        (
            {"text": "Disk\x1b full\n at x", "words": []},
            [r"RISING about 40 events, none expected Disk\x1b full", r"90 Disk\x1b full"],
        ),
    ],
)
def test_the_terminal_shows_what_is_rising_first(data, rows):
    record, shown = summaries(**BOTH)[3].to_dict(), io.BytesIO()
    for item in record["items"] + record["rising"]:
        item["data"] = data
    terminal.write_table(shown, [records.json_bytes(record)])
    assert [" ".join(row.split()) for row in shown.getvalue().decode().splitlines()[1:3]] == rows
