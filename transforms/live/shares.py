"""The elements from which readers start. A *share* is a pair: a number, and how many readers there are.

The reader's own number is the first modulo the second. So the first can be chosen to suit the runner.
"""

import itertools

from apache_beam.coders import VarIntCoder

from rollsieve.transforms.live.messages import missing_extra

Share = tuple[int, int]

FLINK_KEY_GROUPS = 128  # its default, up to a parallelism of 85


def shares_on_flink(readers: int, key_groups: int) -> list[Share]:
    """Spread evenly over the workers. Flink places a reader by its share's hash, which would leave some idle.

    A worker has a range of key groups, so reader r of n is put in the middle of the r-th of n ranges.
    """

    def placed(reader: int) -> Share:
        wanted = (2 * reader + 1) * key_groups // (2 * readers)
        shares = ((number, readers) for number in itertools.count(reader, readers))
        return next(share for share in shares if _key_group(share, key_groups) == wanted)

    return [placed(reader) for reader in range(readers)]


def _key_group(share: Share, key_groups: int) -> int:
    """Beam hashes the encoded key, and Flink hashes that hash."""
    try:
        import mmh3
    except ImportError:
        raise missing_extra("kafka") from None
    key = b"".join(map(VarIntCoder().encode, share))
    return abs(mmh3.hash(mmh3.hash_bytes(key)[:4])) % key_groups
