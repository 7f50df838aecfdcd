"""A bookmark's schema is used again only under the options that it was inferred with."""

from dataclasses import dataclass

from rollsieve import TimeWindow
from rollsieve.pipelines.job.resuming import _options_set
from rollsieve.pipelines.sets import SetPipeline


@dataclass(kw_only=True, eq=False)
class OfALaterRelease(SetPipeline):
    further: int = 3


def test_an_option_that_a_release_adds_counts_only_once_it_is_set():
    def options(kind, **given):
        return repr(_options_set(kind(window=TimeWindow("1h"), tokens="tags", **given)))

    assert options(OfALaterRelease) == options(SetPipeline)
    assert options(OfALaterRelease, further=4) != options(SetPipeline) != options(SetPipeline, date_order="dmy")
