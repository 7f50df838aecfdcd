"""What the tests of stored state share."""

import msgpack


def outline(summaries):
    return [
        [s.id, s.events, round(s.value, 9), [item.id for item in s.items], list(s.left)]
        + [[theme.id, theme.stands_for] for theme in s.themes or ()]
        for s in summaries
    ]


def _stages(runner):
    return [runner, runner.merging] if runner.merging else [runner]


def saved(runner):
    """The cells and timers of each stage of a `FakeRunner`."""
    return msgpack.packb([[list(stage.state.items()), list(stage.timers.items())] for stage in _stages(runner)])


def restored(runner, state):
    for stage, (cells, timers) in zip(_stages(runner), msgpack.unpackb(state, use_list=False), strict=True):
        stage.state |= {address: list(values) for address, values in cells}
        stage.timers |= dict(timers)
    return runner
