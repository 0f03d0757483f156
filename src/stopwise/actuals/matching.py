"""Matches rows of records to the published calls, and gives every row its fate.

A *run* is the rows of one train on one day. It is matched to a published train by its id, or else
by its scheduled times. Nothing here looks at more than one day at a time, so a day's result
does not depend on the days that are matched with it.
"""

import polars as pl

from stopwise.actuals.published import Published, comparable
from stopwise.readers.records.cells import DAY_S
from stopwise.schema.actuals import USED

UNKNOWN_STATION, OFF_LINE = -1, -2  # the `place` of a row that is at none of the line's stations
_EVENTS = ("arrival", "departure")
_ROUNDING_S = 60  # times that differ by less may be one time, rounded in two ways
_STEP_BACK_S = 120  # clocks along a line disagree, so only a longer step back is impossible
_LEAST_AGREEING = 2  # the scheduled times of fewer stops do not tell one train from another

c = pl.col


def match_rows(rows: pl.DataFrame, published: Published) -> pl.DataFrame:
    """Return the rows, each with its `fate` and, if that is "used", its call and its delays.

    `rows` holds whole days of `raw.actual_rows`, each row with the `place` of its station. The
    result has `date`, `file_id`, `position`, `fate` and the columns of `curated.actual_calls`.
    """
    rows = rows.with_row_index("row")
    keys = ["date", "trip", "train"]
    runs = rows.select(keys).unique(maintain_order=True).with_row_index("run")
    rows = rows.join(runs, on=keys, nulls_equal=True, maintain_order="left")
    readable = rows.filter(c("fault").is_null()).drop("trip", "train", "fault")
    stops = published.calls.filter("is_stop")
    if not (stops["departure"] > stops["arrival"]).any():  # the timetable gives one time for a stop
        arrival = pl.when(c("scheduled_departure_s").is_null()).then("scheduled_arrival_s")
        readable = readable.with_columns(scheduled_arrival_s=arrival)

    named = runs.unpivot(["trip", "train"], index="run").select("run", name=comparable(c("value")))
    named = named.join(published.names, on="name").select("run", "train_no").unique()
    by_id = _compared(readable, named, published).with_columns(by_id=True)
    rest = readable.join(by_id.filter("run_fits").select("run").unique(), on="run", how="anti")
    by_time = _compared(rest, _alike_in_time(rest, stops), published).with_columns(
        c("run_fits") & c("is_telling"), by_id=False
    )
    pairs = pl.concat([by_id, by_time])
    fitting = pairs.filter(c("run_fits") & c("is_stop") & c("stops") & c("agrees").fill_null(True))
    passes = pairs.filter(c("run_fits") & ~c("is_stop"))
    matched = _judged(_best_for_each_row(_with_delays(fitting)), published)

    fate = (
        pl.when(c("fault").is_not_null()).then(pl.lit("unreadable"))
        .when(c("fate").is_not_null()).then("fate")
        .when(~c("stops") | _is_among("row", passes)).then(pl.lit("passing point"))
        .when(c("place") == UNKNOWN_STATION).then(pl.lit("unknown station"))
        .when(c("place") == OFF_LINE).then(pl.lit("off this line"))
        .when("cancelled").then(pl.lit("cancelled"))
        .when(_is_among("row", pairs) & _is_among("run", pairs.filter("run_fits")))
        .then(pl.lit("another schedule"))
        .when(_is_among("run", fitting)).then(pl.lit("off this line"))
        .when(_is_among("run", pairs) | _is_among("run", named)).then(pl.lit("another schedule"))
        .otherwise(pl.lit("unknown train"))
    )  # fmt: skip
    delays = [f"{event}_delay_s" for event in _EVENTS]
    call = ["train_id", "stop_no", "station_id", *delays]
    rows = rows.drop(delays).join(matched.select("row", "fate", *call), on="row", how="left")
    return rows.select("date", "file_id", "position", *call, fate=fate)


def _is_among(key: str, frame: pl.DataFrame) -> pl.Expr:
    return c(key).is_in(frame[key].unique().implode())


def _after(time: pl.Expr, other: pl.Expr) -> pl.Expr:
    """Return the seconds from `other` to `time`, which may be on a clock that wraps at midnight."""
    return (time - other + DAY_S // 2) % DAY_S - DAY_S // 2


def _is_same(time: str, other: str) -> pl.Expr:
    return _after(c(time), c(other)).abs() < _ROUNDING_S


def _alike_in_time(rows: pl.DataFrame, stops: pl.DataFrame) -> pl.DataFrame:
    """Return each `run` and `train_no` that share their scheduled minute at several stations."""

    def minutes(frame: pl.DataFrame, owner: str, times: list[str]) -> pl.DataFrame:
        each = [frame.select(owner, "place", minute=c(time) % DAY_S // 60) for time in times]
        return pl.concat(each).drop_nulls().unique()

    scheduled = [f"scheduled_{event}_s" for event in (*_EVENTS, "time")]
    votes = minutes(rows.filter("stops"), "run", scheduled).join(
        minutes(stops, "train_no", list(_EVENTS)), on=["place", "minute"]
    )
    counts = votes.group_by("run", "train_no").agg(c("place").n_unique())
    return counts.filter(c("place") >= _LEAST_AGREEING).drop("place")


def _compared(rows: pl.DataFrame, candidates: pl.DataFrame, published: Published) -> pl.DataFrame:
    """Set each run's rows beside the calls of each train that it may be.

    `agrees` says whether a row has the call's schedule, and is null if it gives none. `run_fits`
    says that no call contradicts the train, and `is_telling` that enough of them confirm it.
    """
    calls = published.calls.with_columns(
        start=c("departure").min().over("train_no"),
        end=c("arrival").max().over("train_no"),
        stop_count=c("is_stop").sum().over("train_no"),
    ).drop("station_name", "arrival_min", "departure_min")
    rows = rows.with_columns(
        on_line=((c("place") >= 0) & c("stops")).sum().over("run"),
        marks_passes=(~c("stops")).any().over("run"),
    )
    rows = rows.join(candidates, on="run")
    unplaced = rows.filter(c("place").is_null()).drop("place")
    pairs = pl.concat(
        [
            rows.drop("sequence").join(calls.drop("sequence"), on=["train_no", "place"]),
            unplaced.join(calls, on=["train_no", "sequence"]).drop("sequence"),
        ],
        how="diagonal",
    )
    both = [_is_same(f"scheduled_{event}_s", event) for event in _EVENTS]
    either = [_is_same("scheduled_time_s", event) for event in _EVENTS]
    scheduled = pl.coalesce(f"scheduled_{event}_s" for event in ("departure", "arrival", "time"))
    # A number may serve several trains in a day, so a further stop counts only in this one's hours.
    is_meanwhile = (scheduled - c("start")) % DAY_S <= c("end") - c("start")
    # Many sources list passing times like calls, so in those only a scheduled dwell shows a stop.
    stands = _after(c("scheduled_departure_s"), c("scheduled_arrival_s")) > 0
    is_further_stop = c("stops") & is_meanwhile & (c("marks_passes") | stands)
    agrees = (
        pl.when(~c("is_stop")).then(pl.when(is_further_stop).then(False))
        .when(~c("stops")).then(False)
        .when(pl.coalesce(both).is_not_null())
        .then(both[0].fill_null(True) & both[1].fill_null(True))
        .when(c("scheduled_time_s").is_not_null())
        .then(either[0].fill_null(False) | either[1].fill_null(False))
    )  # fmt: skip
    pairs = pairs.with_columns(agrees=agrees)
    by_call = pairs.group_by("run", "train_no", "place").agg(
        c("agrees").max(), c("stop_count", "on_line").first()
    )
    confirmed = c("agrees").sum()
    verdicts = by_call.group_by("run", "train_no").agg(
        run_fits=c("agrees").all(),
        confirmed=confirmed,
        is_telling=2 * confirmed > pl.min_horizontal(c("stop_count", "on_line").first()),
    )
    return pairs.join(verdicts, on=["run", "train_no"])


def _with_delays(pairs: pl.DataFrame) -> pl.DataFrame:
    """Work out each call's two delays. Actual times go before the delays that a file states."""
    # A call's only time is its arrival, unless the schedule shows that it is the departure.
    is_departure = c("arrival").is_null() | (
        _is_same("scheduled_time_s", "departure") & ~_is_same("scheduled_time_s", "arrival")
    ).fill_null(False)
    delays = {}
    for event, is_meant in zip(_EVENTS, (~is_departure, is_departure), strict=True):
        only = {
            name: pl.when(is_meant).then(f"{name}_s")
            for name in ("scheduled_time", "actual_time", "delay")
        }
        scheduled = pl.coalesce(f"scheduled_{event}_s", only["scheduled_time"], event)
        actual = pl.coalesce(f"actual_{event}_s", only["actual_time"])
        # A clock may have wrapped at midnight, but a time that is days off stays so.
        late = actual - scheduled
        late = pl.when(late.abs() < 1.5 * DAY_S).then(_after(actual, scheduled)).otherwise(late)
        delay = pl.coalesce(late, f"{event}_delay_s", only["delay"])
        delays[f"{event}_delay_s"] = pl.when(c(event).is_not_null()).then(delay)
    return pairs.with_columns(**delays)


def _best_for_each_row(pairs: pl.DataFrame) -> pl.DataFrame:
    """Keep one train for a row that fits several: the best confirmed, and then the nearest."""
    is_shared = c("row").is_duplicated()
    nearness = pl.coalesce("arrival_delay_s", "departure_delay_s").abs()
    shared = pairs.filter(is_shared).sort(
        ~c("by_id"), -c("confirmed").cast(pl.Int32), nearness, "train_no", nulls_last=True
    )
    return pl.concat([pairs.filter(~is_shared), shared.unique("row", keep="first")])


def _judged(rows: pl.DataFrame, published: Published) -> pl.DataFrame:
    """Give each matched row its fate, so that each call of a day is used at most once."""
    limits, delays = published.limits, [c(f"{event}_delay_s") for event in _EVENTS]
    times = [c(event) + delay for event, delay in zip(_EVENTS, delays, strict=True)]
    is_wild = pl.any_horizontal(
        ~delay.is_between(-60 * limits.max_early, 60 * limits.max_late) for delay in delays
    )
    is_forecast = _after(pl.coalesce(times), c("reported_s")) > 60 * limits.max_forecast
    rows = rows.with_columns(
        fate=pl.when("cancelled").then(pl.lit("cancelled"))
        .when(pl.coalesce(delays).is_null()).then(pl.lit("no actual time"))
        .when(is_wild | (times[1] < times[0] - _STEP_BACK_S)).then(pl.lit("impossible time"))
        .when(is_forecast).then(pl.lit("only a forecast"))
        .otherwise(pl.lit(USED))
    )  # fmt: skip
    call = ["date", "train_no", "stop_no"]
    # Of the rows for one call, the latest word comes first. Within a file, a train's own run goes
    # before a relief train that shared some of its times.
    rank = ["reported_s", "file_id", "confirmed", "position"]
    rows = rows.select("row", "fate", "train_id", "station_id", *call, *rank, *_EVENTS, *delays)
    good = rows.filter(fate=USED).sort(*call, *rank, descending=[False] * 3 + [True] * 4)
    is_repeat = pl.all_horizontal(c(name) == c(name).shift() for name in call).fill_null(False)
    repeats = good.filter(is_repeat).with_columns(fate=pl.lit("repeated"))
    if repeats.height:  # one row may give the arrival, and another the departure
        good = good.with_columns(d.first(ignore_nulls=True).over(call) for d in delays)
    good = good.filter(~is_repeat)

    # Of two calls whose times run backwards, the one further from its schedule counts as wrong.
    size = pl.max_horizontal(delay.abs() for delay in delays)
    follows = (c("date") == c("date").shift()) & (c("train_no") == c("train_no").shift())
    steps_back = follows & (pl.coalesce(times) < pl.coalesce(times[::-1]).shift() - _STEP_BACK_S)
    is_further = size >= size.shift()
    is_wrong = (steps_back & is_further) | (steps_back & ~is_further).shift(-1)
    fate = pl.when(is_wrong).then(pl.lit("impossible time")).otherwise("fate")
    good = good.with_columns(fate=fate)
    return pl.concat([good, repeats, rows.filter(c("fate") != USED)])
