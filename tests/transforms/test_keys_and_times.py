"""Keys, times and tables in the forms that embedders have them."""

import random
from datetime import UTC, datetime

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from apache_beam.testing import test_stream
from apache_beam.utils.timestamp import Timestamp

from rollsieve import Coverage, TimeWindow
from rollsieve.encoding import plain
from rollsieve.operators.config import OperatorConfig
from rollsieve.operators.error_policy import ErrorPolicy
from rollsieve.operators.key_order import identity, in_one_spelling
from rollsieve.operators.open_sketches import ENTRY_OVERHEAD, Cache
from rollsieve.settings import Settings
from rollsieve.transforms import RollingSummary, SummarizeRows
from support.engines import batch_pipeline, collect, stamped, streaming_pipeline
from support.fake_runner import FakeRunner

HOUR = TimeWindow("1h")
KEY = {"till": 2, "shop": {"town": "x", "country": "y"}}
SPELLINGS = [
    KEY,
    {"shop": {"country": "y", "town": "x"}, "till": 2},
    {"till": 2, "shop": {"country": "y", "town": "x"}},
]
# What the release with state format 2 made of KEY: the key of its state, and the id of its summary of the first hour.
RELEASED_KEY = b"\x82\xa4till\x02\xa4shop\x82\xa4town\xa1x\xa7country\xa1y"
RELEASED_ID = "65db4fc8842148e55dd7cb9ccb1a2e5b"


def random_key(rng, depth):
    kind = rng.choice([dict, dict, tuple, list]) if depth else None
    if kind is None:
        return rng.choice(["é", 130, None])
    names = rng.sample("ab", rng.randint(1, 2))
    return {name: random_key(rng, depth - 1) for name in names} if kind is dict else kind([random_key(rng, depth - 1)])


def test_keys_have_one_identity_exactly_if_python_finds_them_equal():
    rng = random.Random(0)
    keys = [random_key(rng, rng.randrange(4)) for _ in range(400)]
    packed = list(map(plain.pack, keys))
    identities = [identity(each + b"\x00\x81") for each in packed]
    assert len(set(identities)) < len(set(packed))
    for key, own in zip(keys, identities, strict=True):
        assert [other == own for other in identities] == [other == key for other in keys]


def summaries_of(keys, engine, **options):
    events = [(key, 1000 + n, [f"t{n}"]) for n, key in enumerate(keys)]
    flags = ["--streaming"] * (engine == "stateful")
    with streaming_pipeline() if engine == "TestStream" else batch_pipeline(*flags) as p:
        if engine == "TestStream":
            stream = test_stream.TestStream()
            for n, event in enumerate(events):
                stream.add_elements([stamped(event)]).advance_watermark_to(n / 1000)
            pairs = p | stream.advance_watermark_to_infinity()
        else:
            pairs = p | beam.Impulse() | beam.FlatMap(lambda _: list(map(stamped, events)))
        summaries = collect(pairs | RollingSummary.PerKey(Coverage(), 9, HOUR, **options))
    return [summary for summary in summaries if summary.events]


@pytest.mark.parametrize(
    ("engine", "options"),
    [("bounded", {}), ("bounded", {"shards": 3}), ("stateful", {"shards": 3}), ("TestStream", {"key_groups": 4})],
    ids=str,
)
def test_equal_dicts_are_one_key(engine, options, caplog):
    summaries = summaries_of([*SPELLINGS, *SPELLINGS, KEY | {"till": 3}], engine, **options)
    assert sorted((each.key["till"], each.events, each.value) for each in summaries) == [(2, 6, 6), (3, 1, 1)]
    assert ("came in another order" in caplog.text) == (engine != "bounded")


def test_a_bounded_run_does_not_show_which_spelling_came_first():
    assert len({summaries_of(keys, "bounded")[0].id for keys in (SPELLINGS, SPELLINGS[::-1])}) == 1


@pytest.mark.parametrize("engine", ["bounded", "TestStream"])
def test_a_key_in_one_order_keeps_that_order_and_its_released_ids(engine):
    """Even after another key with the same fields in another order."""
    _, summary = sorted(summaries_of([SPELLINGS[1] | {"till": 1}, KEY], engine), key=lambda each: each.key["till"])
    assert (summary.id, plain.pack(summary.key)) == (RELEASED_ID, RELEASED_KEY)


def test_state_that_a_release_stored_under_a_dict_key_carries_on():
    def post(key, second):
        return key, 1000 * second, {"url": str(second), "tags": [second]}

    config = OperatorConfig(Settings.of(Coverage(), 9, TimeWindow("1m", "10s")))
    runner = FakeRunner(config).send([post(KEY, 1), post(KEY, 15)]).advance(10_000)  # routed as releases did
    assert {key for key, _ in runner.state} == {RELEASED_KEY}
    receive, errors = runner.receive, ErrorPolicy("", raises=True, unconsumed=True)
    runner.receive = lambda batches: receive(in_one_spelling(config, errors, batches))
    runner.send([post(key, 21 + n) for n, key in enumerate(SPELLINGS)]).advance(30_000)
    assert [summary.events for summary in runner.summaries] == [1, 2, 5]


def test_only_the_recent_spellings_are_remembered():
    spellings = Cache(2 * (ENTRY_OVERHEAD + 20))
    forth, back = ([plain.pack(dict([("a", n), ("b", 0)][::step])) for n in range(3)] for step in (1, -1))
    firsts = [spellings.setdefault(identity(key), key, len(key)) for key in [*forth, *back[::-1]]]
    assert firsts == [*forth, forth[2], forth[1], back[0]]


def test_beams_timestamp_is_a_datetime_in_keys_and_data():
    moment = datetime(1970, 1, 1, 0, 1, tzinfo=UTC)
    with batch_pipeline() as p:
        pairs = p | beam.Impulse() | beam.Map(lambda _: stamped((Timestamp(60), 0, {"at": (Timestamp(60),)})))
        summaries = collect(pairs | RollingSummary.PerKey(Coverage(), 1, HOUR, item=lambda _: np.array(["a"])))
    assert (summaries[0].key, summaries[0].items[0].data) == (moment, {"at": (moment,)})


def rows_at(times, **options):
    rows = [beam.Row(url=f"/{n}", at=time, tags=[f"t{n}"]) for n, time in enumerate(times)]
    summarize = SummarizeRows(objective="Coverage", k=9, window="1h", item="tags", id="url", time="at", **options)
    with batch_pipeline() as p:
        found = collect(p | beam.Impulse() | beam.FlatMap(lambda _: rows).with_output_types(object) | summarize)
    return sorted((row.item_id, row.item_time) for row in found if row.item_id)


def test_rows_take_any_kind_of_time_and_reject_the_unusable(caplog):
    found = rows_at([Timestamp(60.5), "1970-01-01T00:01:00.5Z", 60.5, None, "soon", float("nan"), 10**400])
    assert found == [(f"/{n}", "1970-01-01T00:01:00.500Z") for n in range(3)]
    assert "4 events rejected" in caplog.text


@pytest.mark.parametrize(("times", "options"), [([None], {}), ([60, None], {"on_error": "raise"})])
def test_a_null_time_comes_under_the_error_policy(times, options):
    with pytest.raises(Exception, match="the field 'at'"):
        rows_at(times, **options)


@pytest.mark.parametrize("form", ["pandas", "polars", "views"])
def test_any_librarys_frame_gives_what_an_arrow_table_gives(form):
    columns = {"at": [1, 2, None], "site": ["s", "s", "t"], "url": ["a", "b", "c"], "tags": [["x", "y"], ["z"], []]}
    if form == "pandas":
        frame = pd.DataFrame(columns).astype({"at": "Int64", "site": "category"}).set_index("at")
    elif form == "polars":
        pl = pytest.importorskip("polars")
        frame = pl.DataFrame(columns, schema_overrides={"site": pl.Categorical})
    else:
        sites, urls = (pa.array(texts, pa.string_view()) for texts in (["s", "t"], columns["url"]))
        site = pa.DictionaryArray.from_arrays(pa.array([0, 0, 1], pa.uint32()), sites)
        tags = pa.LargeListViewArray.from_arrays([1, 0, 0], [2, 1, 0], pa.array(["z", "x", "y"], pa.string_view()))
        frame = pa.table(columns | {"site": site, "url": urls, "tags": tags})

    def run(table):
        transform = RollingSummary.FromArrow(Coverage(), 2, HOUR, item="tags", key="site", time="at", id="url")
        with batch_pipeline() as p:
            outputs = p | beam.Impulse() | beam.Map(lambda _: table) | transform.with_outputs()
            return collect(outputs.summaries), collect(outputs.rejected)

    summaries, rejected = run(frame)
    assert (summaries, rejected) == run(pa.table(columns))
    assert (summaries[0].value, [event.id for event in rejected]) == (3, ["c"])
