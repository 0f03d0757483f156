"""The checks on records of real running. Bad records only warn, since they are left out."""

from collections.abc import Iterator

import polars as pl

from stopwise.schema import actuals as tables
from stopwise.settings.actuals import ActualsSettings
from stopwise.validation import expect
from stopwise.validation.engine import Check, run_checks
from stopwise.validation.shared import totals_agree

_LOOK = "See curated.actual_unused_rows."
# The largest share of the calls that may be left out for some reasons, and what to do about more.
_SHARES = {
    "unreadable": (0.01, ["unreadable"], "Correct the file, or `columns` under [actuals]."),
    "impossible": (
        0.02,
        ["impossible time"],
        "Check `time_zone`, and `max_early` and `max_late` under [actuals] in line.toml.",
    ),
    "repeated": (0.2, ["repeated"], "Some files may overlap. The one stored last is used."),
    "cancelled": (0.2, ["cancelled"], "To leave out a disruption, set `from` or `until`."),
    "unrecorded": (
        0.5,
        ["no actual time", "only a forecast"],
        "Check the columns of actual times.",
    ),
    "rescheduled": (
        0.5,
        ["another schedule"],
        "The records may be of another timetable. Set `from` and `until` under [actuals].",
    ),
}


def validate_records(
    recorded: pl.DataFrame | None,
    unused: pl.DataFrame,
    rows: int,
    used_rows: int,
    other_day_rows: int,
    settings: ActualsSettings,
) -> pl.DataFrame:
    """Check the records' rows and the delays to plan on, and return rows of `results.checks`.

    `unused` has the number of `rows` for each `reason`. With `used_rows` and `other_day_rows`,
    those must add up to the `rows` of the files.
    """
    accounted = used_rows + other_day_rows + int(unused["rows"].sum())
    meaning = "Every row of the records is used, is of another day, or is left out for a reason."
    checks = [
        totals_agree(tables.ROWS.name, "rows_accounted_for", meaning, rows=rows, fates=accounted),
        *_share_checks(unused, used_rows),
        *(() if recorded is None else _delay_checks(recorded, settings)),
    ]
    return run_checks("before", checks)


def _share_checks(unused: pl.DataFrame, used_rows: int) -> Iterator[Check]:
    counted = [reason for _, reasons, _ in _SHARES.values() for reason in reasons]
    calls = used_rows + int(unused.filter(pl.col("reason").is_in(counted))["rows"].sum())
    found = {rule: unused.filter(pl.col("reason").is_in(_SHARES[rule][1])) for rule in _SHARES}
    shares = {rule: int(rows["rows"].sum()) / max(calls, 1) for rule, rows in found.items()}
    frame = pl.DataFrame([shares | {"used_rows": used_rows}])
    for rule, (most, _, cure) in _SHARES.items():
        yield Check(
            tables.UNUSED.name,
            f"{rule}_share",
            f"At most {most:.0%} of the recorded calls are {rule}; {shares[rule]:.1%} are.",
            frame,
            expect.between(rule, most=most),
            f"{cure} {_LOOK}",
            found[rule],
            severity="warning",
        )
    yield Check(
        tables.CALLS.name,
        "some_calls_recorded",
        "The records hold calls of this timetable on days like the planned one.",
        frame,
        expect.between("used_rows", least=1),
        f"Delays are assumed instead. Check `from`, `until` and `days` under [actuals]. {_LOOK}",
        unused,
        severity="warning",
    )


def _delay_checks(recorded: pl.DataFrame, settings: ActualsSettings) -> Iterator[Check]:
    """Yield checks on each day's totals, since pandas would need seconds for millions of calls."""
    delays = pl.col("arrival_delay_min"), pl.col("departure_delay_min")
    days = recorded.group_by("date", maintain_order=True).agg(
        rows=pl.len(),
        calls=pl.struct("train_id", "station_id").n_unique(),
        earliest_min=pl.min_horizontal(delays).min(),
        latest_min=pl.max_horizontal(delays).max(),
    )
    for rule, meaning, expectation in (
        ("one_row_per_call", "A day has each call once.", expect.equal("rows", "calls")),
        (
            "not_too_early",
            f"No call is over {settings.max_early} min early.",
            expect.between("earliest_min", least=-settings.max_early),
        ),
        (
            "not_too_late",
            f"No call is over {settings.max_late} min late.",
            expect.between("latest_min", most=settings.max_late),
        ),
    ):
        yield Check(tables.CALLS.name, rule, meaning, days, expectation)
