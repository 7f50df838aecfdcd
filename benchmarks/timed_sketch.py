"""Times one sketch with whichever rollsieve is on the path, and so uses only what every release has.

python -P timed_sketch.py VECTORS.npy '[the other arguments of main, as JSON]'
"""

import json
import sys
import time

import numpy as np

import rollsieve
from rollsieve import CountWindow, SlidingSummary, TimeWindow


def main(
    path: str, objective: str, kernel: str, k: int, size: int, slide: int, untimed: int, timed: bool, restores: bool
) -> list[float]:
    """The first `untimed` vectors only fill the window. A `timed` window gets one event a second.

    If it `restores`, the sketch goes through its bytes at every slide, as in a Beam stream with more keys than its
    worker can keep open.
    """
    vectors, window = np.load(path), TimeWindow(f"{size}s", f"{slide}s") if timed else CountWindow(size, slide)
    sketch, values = SlidingSummary(getattr(rollsieve, objective)(kernel=kernel), k, window), []
    sketch.extend(vectors[:untimed], np.arange(untimed) if timed else None, only_last=True)
    began = time.process_time()
    for start in range(untimed, len(vectors), slide):
        times = np.arange(start, start + slide) if timed else None
        values += [summary.value for summary in sketch.extend(vectors[start : start + slide], times)]
        if restores:
            sketch = SlidingSummary.from_bytes(sketch.to_bytes())
    return [1e6 * (time.process_time() - began) / (len(vectors) - untimed), sum(values), len(sketch.to_bytes())]


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1], *json.loads(sys.argv[2]))))
