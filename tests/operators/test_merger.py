"""The merger, when the watermark is far ahead of its shards' answers."""

from rollsieve import Coverage, TimeWindow
from rollsieve.encoding import plain
from rollsieve.encoding.codes import pack_id
from rollsieve.encoding.columns import Batch
from rollsieve.operators.config import END, OperatorConfig
from rollsieve.operators.shard import Merger, Shard
from rollsieve.operators.stage import Progress
from rollsieve.settings import Settings


def test_it_remembers_the_last_picks_however_long_the_next_answers_take():
    config, key = OperatorConfig.of(Settings.of(Coverage(), 1, TimeWindow("3s", "1s")), shards=2), plain.pack("k")
    shard = Shard(config, config.shard_key(key, 0), b"", Progress())
    results = [*shard.feed(Batch.of([(0, pack_id("a"), bytes(8), b"")])), *shard.advance(END)]

    stored, progress, summaries = b"", Progress(), []
    for _, answer in results:
        merger = Merger(config, key, stored, progress)
        summaries += [*merger.feed(answer), *merger.advance(10**12)]
        stored = merger.to_bytes()
    changes = [(summary.events, summary.entered, summary.left) for summary in summaries]
    assert changes == [(1, ("a",), ()), (1, (), ()), (1, (), ()), (0, (), ("a",))]
    assert stored == b""
