"""Readers are found in saved state only if all are, and their partitions are dealt out exactly once."""

import random

import pytest
from apache_beam.coders import BytesCoder, TupleCoder, VarIntCoder

from rollsieve.transforms.kafka.position import Position, is_whole, reshared, saved_readers
from rollsieve.transforms.live.gaps import Gap
from rollsieve.transforms.live.on_portable import shares_on_flink
from rollsieve.transforms.live.watermark import Partition, WatermarkEstimator

PARTITIONS = range(7)
RESIDUAL = TupleCoder([VarIntCoder(), VarIntCoder(), BytesCoder(), VarIntCoder()])


def saved(readers, start=None):
    """Each reader as Beam encodes it, amid other bytes."""
    chance, files = random.Random(readers), []
    for reader, share in enumerate(shares_on_flink(readers, 128)):
        own = PARTITIONS[reader::readers]
        partitions = {number: Partition([number] * 3) for number in own}
        estimator = WatermarkEstimator(5000, ordered=True, watermark=1000 - reader, partitions=partitions)
        gaps = [Gap(number, 0, 5, 0, 9, True, []) for number in own]
        position = Position("topic", estimator, start, {number: 100 + number for number in own}, gaps=gaps)
        files.append(chance.randbytes(300) + b"\x0f" + RESIDUAL.encode((*share, position.to_bytes(), 0)))
    return files


@pytest.mark.parametrize("before", [1, 2, 3, 9])
@pytest.mark.parametrize("after", [1, 2, 5, 8])
def test_each_partition_goes_to_one_reader_with_its_offset_progress_and_gap(before, after):
    found = saved_readers(saved(before))
    assert is_whole(found)
    for reader, serialized in enumerate(reshared([each.position for each in found], after)):
        position, own = Position.from_bytes(serialized, WatermarkEstimator(0, ordered=True)), PARTITIONS[reader::after]
        assert position.offsets == {number: 100 + number for number in own}
        assert {n: each.last_times[0] for n, each in position.estimator.partitions.items()} == {n: n for n in own}
        assert sorted(gap.partition for gap in position.gaps) == list(own)
        assert position.estimator.watermark == 1000 - (before - 1)


def test_a_missing_damaged_repeated_or_unstarted_reader_is_noticed():
    first, second = saved(2)
    for files in (
        [],
        [first],
        [first, second[:-9]],
        [first + first + second],
        [first + saved(1)[0]],
        saved(2, start=5),
    ):
        assert not is_whole(saved_readers(files))
