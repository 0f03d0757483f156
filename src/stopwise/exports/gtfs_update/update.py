"""Puts the runs' changes into their feed, and says what the operator should know of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import combinations, pairwise

from stopwise.arrays import ProblemArrays
from stopwise.exports.gtfs_update.audit import FeedAudit
from stopwise.exports.gtfs_update.edits import RunInFeed, TripEdit
from stopwise.exports.gtfs_update.source import (
    SourceFeed,
    SourceTrip,
    TripCalls,
    feed_members,
)
from stopwise.exports.gtfs_update.stop_times import new_stop_times
from stopwise.exports.gtfs_update.trips import (
    Dates,
    TripVersion,
    TripWriter,
    dates_like,
    dates_of,
    portions,
)
from stopwise.model.errors import InputError
from stopwise.model.run_record import RunRecord
from stopwise.readers.sources import SourceFile

RunEdits = tuple[Dates, Mapping[TripCalls, list[TripEdit]]]
_FAULTS_SHOWN = 10


def updated_feed(
    records: Sequence[RunRecord], files: Sequence[list[SourceFile]], *, allow_faults: bool = False
) -> tuple[dict[str, bytes], list[str]]:
    """Return the feed's files with the runs' changes in them, and the messages to show the user.

    `files` holds the result of `stored_files` for each run. Raise InputError if the feed would
    hold something that cannot be run, unless `allow_faults` makes that a warning.
    """
    feeds = _feeds(records, files)
    runs: list[RunEdits] = []
    messages, changing, names = [], [], []
    for record, feed in zip(records, feeds, strict=True):
        if record.timetable.calls != record.published.calls:
            run = RunInFeed(record, feed)
            dates = dates_like(_day(record), feed.trips, run.station_of)
            runs.append((dates, run.edits()))
            changing.append((record, dates))
            names.append(run.station_of)
            messages.append(
                f"Run {record.run_id}'s changes hold on the dates that run the trains of "
                f"{_day(record)}: {len(dates)}, from {min(dates)} to {max(dates)}."
            )
    if not runs:
        return feeds[0].contents(), messages

    def station_of(name: str) -> str:
        return next(filter(None, (each(name) for each in names)), name)

    feed, days = feeds[0], [_day(record) for record in records]
    versions = _versions(feed, runs, days)
    granted = [record.settings.longer_day for record, _ in changing]
    longer_day = None if None in granted else max(minutes or 0 for minutes in granted)
    faults = FeedAudit(feed, station_of, days, _spare_seconds(records)).faults(versions, longer_day)
    # Programs written for the older formats never met a refusal, so there it stays a warning.
    if faults and not allow_faults and any(record.settings.format > 2 for record in records):
        raise InputError(
            f"No feed was written. {_about(faults)}\nUndo any setting in line.toml that allows "
            "this, or set `fixed = true` for these trains, and run again. To write the feed as it "
            "is, add --allow-faults."
        )
    writer = TripWriter(feed)
    for trip_id, each in versions.items():
        writer.write(trip_id, dates_of(each[0].trip.service, days), each)
    writer.copy_mentions()
    writer.move_translations()
    messages.append(f"Changed trips: {len(versions)} of {len(feed.trip_positions)}.")
    if faults:
        messages.append(_about(faults))
    return feed.contents(), [*messages, *_planned_apart(changing)]


def _about(faults: Sequence[str]) -> str:
    """Word the audit's findings for the user."""
    lines = [f"  - {fault}" for fault in faults[:_FAULTS_SHOWN]]
    if len(faults) > _FAULTS_SHOWN:
        lines.append(f"  - and {len(faults) - _FAULTS_SHOWN} more.")
    return "\n".join(["The published feed does not show these changes to be possible:", *lines])


def _feeds(records: Sequence[RunRecord], files: Sequence[list[SourceFile]]) -> list[SourceFeed]:
    """Return each run's feed, reading equal snapshots once. Raise InputError if they differ."""
    first, *others = ({n: file.data for n, file in feed_members(each).items()} for each in files)
    for record, other in zip(records[1:], others, strict=True):
        if names := sorted(name for name in first | other if first.get(name) != other.get(name)):
            raise InputError(
                f"Runs {records[0].run_id} and {record.run_id} come from different feeds: "
                f"{', '.join(names[:5])} differ. Export them apart, or run both on one feed."
            )
    feeds = [SourceFeed(each, record) for each, record in zip(files, records, strict=True)]
    return [feeds[files.index(each)] for each in files]


def _day(record: RunRecord) -> date:
    if record.service_day is None:
        raise InputError(f"Run {record.run_id} names no date. Set service_day, and run it again.")
    return record.service_day


def _versions(
    feed: SourceFeed, runs: Sequence[RunEdits], days: list[date]
) -> dict[str, list[TripVersion]]:
    """Return the new versions of each changed trip, one for each set of runs that share dates."""
    departures: dict[str, list[SourceTrip]] = defaultdict(list)
    for trip in feed.trips:
        departures[trip.id].append(trip)
    versions: dict[str, list[TripVersion]] = defaultdict(list)
    groups = portions(feed)
    for trip_id, trips in departures.items():
        alike = [
            trip for each in groups.get(trip_id, [trip_id]) for trip in departures.get(each, ())
        ]
        own = [run for run in runs if any(trip.calls in run[1] for trip in alike)]
        if not own:
            continue
        by_runs: dict[tuple[int, ...], set[date]] = defaultdict(set)
        for day in sorted(dates_of(trips[0].service, days)):
            by_runs[tuple(n for n, (dates, _) in enumerate(own) if day in dates)].add(day)
        if trips[0].is_headway_based:
            if any(t.calls in own[n][1] for chosen in by_runs for n in chosen for t in trips):
                raise InputError(
                    f"Trip {trip_id} is headway-based, so the feed cannot hold a change to it. "
                    "Remove `published_paths = false` from line.toml, and run again."
                )
            continue
        for chosen in filter(None, by_runs):
            # Frequencies cannot hold one changed departure, so each becomes a trip.
            for trip in trips:
                edits = [edit for n in chosen for edit in own[n][1].get(trip.calls, ())]
                rows = new_stop_times(trip, edits, feed.stop_times)
                if len(alike) > 1 or any(new != [feed.stop_times[n]] for n, new in rows.items()):
                    versions[trip_id].append(TripVersion(trip, frozenset(by_runs[chosen]), rows))
    return dict(versions)


def _spare_seconds(records: Sequence[RunRecord]) -> dict[tuple[str, str], int]:
    """Return, by two stations' ids, how much quicker than published the records let trains run."""
    spare: dict[tuple[str, str], int] = defaultdict(int)
    for record in (record for record in records if record.problem.recorded):
        arrays, stations = ProblemArrays.of(record.problem), record.problem.stations
        elapsed = 60 * arrays.sum_before(arrays.supplement(arrays.published).clip(0))
        for i, train in enumerate(record.problem.trains):
            if record.timetable.calls[train.id] != record.published.calls[train.id]:
                for m, n in combinations(train.route, 2):
                    ends = stations[m].id, stations[n].id
                    spare[ends] = max(spare[ends], int(elapsed[i, n] - elapsed[i, m]))
    return spare


def _planned_apart(runs: Sequence[tuple[RunRecord, Dates]]) -> Iterator[str]:
    """Warn of each two runs that share track and dates, since neither saw the other's changes."""
    for (one, dates), (other, other_dates) in combinations(runs, 2):
        if dates & other_dates and _shared_track(one) & _shared_track(other):
            yield (
                f"Runs {one.run_id} and {other.run_id} share track or turnarounds, and their "
                "changes were not verified together. `add-line --network` plans them as one."
            )


def _shared_track(record: RunRecord) -> set[tuple[str, ...]]:
    """Return, by station names, the sections that a run's trains use and where they turn round."""
    problem = record.problem
    names = [station.name for station in problem.stations]
    sections = {pair for train in problem.trains for pair in pairwise(train.route)}
    places = sections | {(link.arrives_at,) for link in problem.links}
    return {tuple(names[m] for m in place) for place in places}
