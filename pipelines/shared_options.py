"""The options that every pipeline has."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

from rollsieve.operators.exclusion import Exclude
from rollsieve.pipelines import options as parse
from rollsieve.pipelines.options import column, option
from rollsieve.settings import ALGORITHMS
from rollsieve.tables.schema import DATE_ORDERS, TIME_UNITS, Schema, parse_zone
from rollsieve.times import Duration
from rollsieve.windows import Window


@dataclass(kw_only=True, eq=False)
class SketchOptions:
    """The options that `SlidingSummary` takes under the same names."""

    epsilon: float = option(
        "summary",
        "The slack in the guarantee.",
        "SHARE",
        default=0.1,
        parse=float,
        more="A smaller one tightens the guarantee, and costs time and memory.",
    )
    algorithm: str = option(
        "algorithm",
        "How the items are chosen.",
        default="smooth",
        choices=list(ALGORITHMS),
        more="`smooth` is the smooth histogram, which guarantees 1/3 - epsilon of the optimum. `bidirectional` "
        "guarantees 1/2 - epsilon and holds more items. The baselines are `greedy`, which keeps the whole "
        "window, and `random`.",
    )
    refine: bool = option(
        "algorithm",
        "Improve each answer by greedy and swaps over the items held. It is on by default.",
        default=True,
        more="--no-refine gives the paper's own answer.",
    )
    subwindow: int | Duration | None = option(
        "summary",
        "How many events, or how long a time, the bidirectional algorithm buffers. Default: an eighth of the window.",
        "SPAN",
        parse=parse.length,
    )
    steady: float | None = option(
        "summary",
        "Keep the last summary's items while they are in the window, unless replacing them gains more than this "
        "share, such as 0.02.",
        "SHARE",
        parse=float,
    )
    themes: bool = option(
        "trends",
        "Give each pick a `theme` that lasts from slide to slide. It needs reach or exemplars.",
        default=False,
    )
    rising: int | Duration | None = option(
        "trends",
        "List what is far more frequent in this last span, such as 3m, than in the rest of the window. It needs "
        "reach or exemplars.",
        "SPAN",
        parse=parse.length,
        more="For a count window, give a number of events. Reach counts people, and takes a whole number of slides.",
    )
    budget: float | None = option(
        "constraints",
        "The most that a summary's items may cost together.",
        "AMOUNT",
        parse=parse.positive,
        more="It needs --cost. A summary still has at most k items.",
    )
    one_per_id: bool = option(
        "constraints",
        "Allow no id twice in a summary.",
        default=False,
        more="Without it, a run over files warns if more than a tenth of its summaries hold an id twice.",
    )


@dataclass(kw_only=True, eq=False)
class TransformOptions(SketchOptions):
    """The options that `RollingSummary` adds."""

    lateness: Duration = option(
        "operator",
        "How long to wait for stragglers after the watermark has passed a window's end.",
        "TIME",
        default="0s",
        more="It delays every summary by as much. A file has no stragglers.",
    )
    idle_timeout: Duration | None = option(
        "operator",
        "Free the count window of a key that has had no event for this much event time.",
        "TIME",
        more="The key reports its last events, and counts from 0 if it returns. By default a key is kept until the "
        "input ends.",
    )
    shards: int = option(
        "operator",
        "Spread each key of a time window over this many sketches, and merge their answers.",
        "N",
        default=1,
        parse=int,
        more="It is for a key that is too hot for one worker, and divides the proved ratio by min(N, k). It goes with "
        "neither --steady nor --key-groups. Under reach and exemplars it changes nothing, since every worker "
        "already thins its own events.",
    )
    key_groups: int | None = option(
        "topics",
        "Store a stream's keys in this many groups, each of which costs the runner as much as one key.",
        "N",
        parse=parse.count,
        more="It is for thousands of keys, and changes no summary. Take a few groups for each worker. The number "
        "cannot change once state is stored.",
    )
    forget_after: Duration = option(
        "topics",
        "For how much event time a key that has emptied remembers which windows it has reported.",
        "TIME",
        default="1d",
        more="Until then a straggler is late, and cannot have an old window published again.",
    )
    exclude: Exclude | None = option(
        "operator",
        "A file or URL of ids that may not be shown, one on a line. A running job rereads it every 10 seconds.",
        "FILE",
        more="Up to 100,000 ids are left out of picks and rises, and others take their places. Their events still "
        "count and stay in state, so an id can return. The file must be there at the launch, and every worker must be "
        "able to read it. If one later cannot, it warns and keeps its last list, or else that of the launch. Replace "
        "the file in one step, since an empty one excludes nothing.",
    )
    on_error: Literal["reject", "raise"] = "reject"


@dataclass(kw_only=True, eq=False)
class PipelineOptions(TransformOptions):
    """The options that say how rows become events."""

    window: Window
    objective: str
    schema: Schema | None = None
    k: int = option(
        "summary", "The most items in a summary.", "N", default=10, parse=int, more="It may be up to 10,000."
    )
    sample: int | None = option(
        "exemplars",
        "The size of the sample from which reach or exemplars are estimated.",
        "N",
        parse=parse.count,
        more="Under reach it is a window's users, 8,192 by default. Under exemplars the newest slide keeps this many "
        "events, the one before it half as many, the next a third, and so on, and the default depends on the pipeline "
        "and the window. A larger sample gives better counts, and costs time and state. A run says so once if it is "
        "too small.",
    )
    key: str | None = column(
        "Keep one window for each value of this column.", more="Keys stay text, leading zeros included."
    )
    id: str | None = column(
        "The column of the events' ids. Under reach it is what is picked, such as the page.",
        more="Ids stay text, leading zeros included. In a file, an event with no id takes its row number, from 0. "
        "Several files are read at the same time, so the second's rows count from 10,000,000,000, and so on.",
    )
    time: str | None = column(
        "The column of the events' times, or `DATE,TIME` for two columns.",
        more="A time may be ISO 8601, Twitter's form or another with English month names, an East Asian date, a date "
        "with slashes or dots, or a count since 1970. A date written as one number, such as yymmddhh or "
        "mmddyyyy, is read as a date, except in a stream of your own pipeline. With no time column, or one that "
        "holds durations, a count window follows the file's order.",
    )
    keep: Sequence[str] = option(
        "columns",
        "Further columns, such as a headline, to carry into each item's `data`.",
        "A,B",
        default=(),
        parse=parse.names,
    )
    where: str | Sequence[str] = option(
        "summary",
        "Take only the events whose field is, or is not, one of some values: `level=error,warn` or `url!=/admin/*`.",
        "COND",
        default=(),
        repeats=True,
        more="Repeat it for conditions that must all hold. `*` stands for any text, `\\,` and `\\*` for themselves, "
        "and no value for an empty field. Case counts, and a list matches if an entry does. Events that are left out "
        "are counted, are never rejects, and still move the watermark. A field that the first rows lack is an error. "
        "In a stream of messages or dicts it is a warning, since later ones may have it.",
    )
    score: str | None = option(
        "objective", "The column of non-negative numbers that the term `score` adds up.", "FIELD"
    )
    cost: str | None = option(
        "constraints",
        "The column of each event's cost, such as its tokens or its seconds.",
        "FIELD",
        more="It needs --budget. Each item's `data` then has its `cost`.",
    )
    quota: str | None = option(
        "constraints",
        "Allow at most N items for each value of a column, as in `author=2`.",
        "FIELD=N",
        more="Each item's `data` then has that value as `group`.",
    )
    given: str | None = option(
        "constraints",
        "A file of events that the reader knows already. Only what is new beside them counts.",
        "FILE",
        more="It needs only the columns that the objective reads. Under reach those are users, who count as reached.",
    )
    names: str | None = option(
        "output", "A file of ids and names, from which each item's `data` gets a `name`.", "FILE"
    )
    encoding: str | None = option(
        "reading",
        "The encoding of a text file.",
        "NAME",
        parse=parse.encoding,
        more="By default it is as a byte-order mark says, or UTF-16, or UTF-8. Failing those, the first 16 MB (less "
        "of bzip2 and xz) decide on a code page. That is a guess, so the run says which it took.",
    )
    header: bool | None = option(
        "reading",
        "Whether the first row names the columns. By default that is guessed.",
        parse=bool,
        more="Without a header the columns are called 1, 2 and so on. `checkins` then takes them for user, time, lat, "
        "lon and place. `clicks` takes a name, if there is one, and numbers. `sets` takes each line for one "
        "list, unless the columns hold times, amounts or lists.",
    )
    rows: str | None = option(
        "reading",
        "Which part of a file holds the rows.",
        "PATH",
        more="In a JSON document it is a path such as `response.items`, and `.` takes the document as one row. In a "
        "workbook it is a sheet, in a zip a file, and in GPX one of `wpt`, `rtept` and `trkpt`. It is refused on "
        "a topic.",
    )
    timezone: tzinfo | None = option(
        "reading",
        "The zone of times that name none, such as Europe/Paris or +02:00. Default: UTC.",
        "ZONE",
        parse=parse_zone,
        more="A row is rejected if its time has a zone abbreviation such as EST, or is a local time that the clocks "
        "skipped or repeated.",
    )
    date_order: str | None = option(
        "reading",
        "Whether the day or the month comes first in dates such as 01/02/2024.",
        choices=DATE_ORDERS,
        more="By default the whole file settles it.",
    )
    time_unit: str | None = option(
        "reading",
        "The unit of times that are numbers.",
        choices=TIME_UNITS,
        more="By default their size tells it, which fails for milliseconds before 1973 or so. `spreadsheet` is the "
        "count of days that spreadsheets use.",
    )
    time_format: str | None = option(
        "reading",
        "The form of times that are not recognised, as in `%d.%m.%Y %H:%M:%S`.",
        "FORMAT",
        parse=parse.time_format,
        more="It has strptime's `%Y %y %m %b %B %d %e %a %A %H %I %p %M %S %f %z %F %T %%`, with English names. `%s` "
        "is seconds since 1970, and `%*` skips a field. A blank stands for any run of blanks, and seconds may "
        "always have a fraction and an offset.",
    )
    year: int | None = option(
        "reading",
        "The year of the first time, if the times have none.",
        parse=parse.year,
        more="By default a file's first time is taken to lie in the past twelve months, and the run says so. All rows "
        "are put in the twelve months that begin with that time's, so they may pass into the next year. On a "
        "topic, and in `Texts`, the default is the year that puts each time no later than next month.",
    )
    decimal_comma: bool = option(
        "reading",
        "Read 1,234 as a fraction.",
        default=False,
        more="Numbers may always have decimal commas, and marks between thousands. But where no other number shows "
        "what 1,234 means, its row is rejected unless this is set.",
    )
