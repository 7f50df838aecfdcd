"""What a job takes over from the Kafka readers in a Flink savepoint: their partitions, and their gaps."""

from rollsieve.pipelines.job.job import Report
from rollsieve.runners.launch import Launch
from rollsieve.transforms.kafka.connectors import ReadKafka
from rollsieve.transforms.kafka.resharing import is_whole, reshared, saved_readers
from rollsieve.transforms.live.gaps import Gap


def take_over(read: ReadKafka, readers: int, launch: Launch, report: Report) -> tuple[ReadKafka, list[Gap]]:
    """If the job is to have another number of readers, new ones start where the saved ones were."""
    savepoint = launch.savepoint
    if savepoint is None:
        return read, []
    saved = saved_readers(savepoint.small_files())
    gaps = [gap for reader in saved for gap in reader.position.gaps]
    if saved and all(reader.readers == readers for reader in saved):
        return read, gaps
    # A jar can be started from any state, so it must hold no positions of its own.
    if is_whole(saved) and savepoint.is_canonical() and launch.flink and launch.flink.cluster:
        savepoint.fire_impulse()
        report(f"resizing from {len(saved)} to {readers} readers")
        return read.taking_over(reshared([reader.position for reader in saved], readers)), gaps
    report(
        "the job keeps the number of readers that it was saved with. That can change only with --flink_master, and "
        "from a canonical, uncompressed savepoint that this machine can read."
    )
    return read, gaps
