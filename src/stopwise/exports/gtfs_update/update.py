"""Puts the runs' changes into their feed, and says what the operator should know of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import combinations, pairwise

from stopwise.exports.gtfs_update.edits import RunInFeed, TripEdit, minutes_at_ends, new_stop_times
from stopwise.exports.gtfs_update.source import (
    SourceFeed,
    SourceTrip,
    TripCalls,
    feed_members,
)
from stopwise.exports.gtfs_update.trips import Dates, TripVersion, TripWriter, dates_like, dates_of
from stopwise.model.errors import InputError
from stopwise.model.run_record import RunRecord
from stopwise.readers.sources import SourceFile

RunEdits = tuple[Dates, Mapping[TripCalls, list[TripEdit]]]


def updated_feed(
    records: Sequence[RunRecord], files: Sequence[list[SourceFile]]
) -> tuple[dict[str, bytes], list[str]]:
    """Return the feed's files with the runs' changes in them, and the messages to show the user.

    `files` holds the result of `stored_files` for each run.
    """
    feeds = _feeds(records, files)
    runs: list[RunEdits] = []
    messages, changing = [], []
    for record, feed in zip(records, feeds, strict=True):
        if record.timetable.calls != record.published.calls:
            run = RunInFeed(record, feed)
            dates = dates_like(_day(record), feed.trips, run.station_of)
            runs.append((dates, run.edits()))
            changing.append((record, dates))
            messages.append(
                f"Run {record.run_id}'s changes hold on the dates that run the trains of "
                f"{_day(record)}: {len(dates)}, from {min(dates)} to {max(dates)}."
            )
    if runs:
        messages += _write_trips(feeds[0], runs, [_day(record) for record in records])
        messages += _planned_apart(changing)
    return feeds[0].contents(), messages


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


def _write_trips(feed: SourceFeed, runs: Sequence[RunEdits], days: list[date]) -> Iterator[str]:
    """Write the runs' edits into the feed, and yield the messages about them."""
    departures: dict[str, list[SourceTrip]] = defaultdict(list)
    for trip in feed.trips:
        departures[trip.id].append(trip)
    writer, tight = TripWriter(feed), set[str]()
    written: dict[str, TripVersion] = {}
    for trip_id, trips in departures.items():
        own = [run for run in runs if any(trip.calls in run[1] for trip in trips)]
        if not own:
            continue
        dates = dates_of(trips[0].service, days)
        by_runs: dict[tuple[int, ...], set[date]] = defaultdict(set)
        for day in sorted(dates):
            by_runs[tuple(n for n, (alike, _) in enumerate(own) if day in alike)].add(day)
        versions = []
        for chosen in filter(None, by_runs):
            # Frequencies cannot hold one changed departure, so each becomes a trip.
            for trip in trips:
                edits = [edit for n in chosen for edit in own[n][1].get(trip.calls, ())]
                rows, is_tight = new_stop_times(trip, edits, feed.stop_times)
                tight |= {edit.train for edit in edits if is_tight}
                if len(trips) > 1 or any(new != [feed.stop_times[n]] for n, new in rows.items()):
                    versions.append(TripVersion(frozenset(by_runs[chosen]), rows))
        if versions:
            writer.write(trip_id, dates, versions)
            written[trip_id] = versions[0]
    writer.copy_mentions()
    yield f"Changed trips: {len(written)} of {len(feed.trip_positions)}."
    yield from _overlaps(feed, written, days[0])
    if tight:
        names = ", ".join(sorted(tight)[:5])
        if len(tight) > 5:
            names += f" and {len(tight) - 5} more"
        yield (
            f"The calls of {names} on other lines stay as they are, which leaves less time where "
            "they join; no time runs backwards, even if that bends the planned one. To avoid this, "
            'set through = "hold" and hold.tolerance = 0 in line.toml, and run again.'
        )


def _overlaps(feed: SourceFeed, written: Mapping[str, TripVersion], day: date) -> Iterator[str]:
    """Warn where a trip now leaves before the previous trip of its vehicle's block arrives."""
    blocks = defaultdict(list)
    for trip in feed.trips:
        if trip.service.runs_on(day) and (block := feed.trip_row(trip.id).id("block_id")):
            ends = [trip.calls[0].departure or 0, trip.calls[-1].arrival or 0]
            new = minutes_at_ends(written[trip.id].rows) if trip.id in written else ends
            blocks[block].append((ends, new, trip.id))
    for trips in blocks.values():
        for (old, new, first), (next_old, next_new, second) in pairwise(sorted(trips)):
            if old[1] <= next_old[0] and new[1] > next_new[0]:
                yield (
                    f"Trip {second} now leaves before trip {first} of its block arrives. Keep "
                    "the changed one as published, with `fixed = true`, and run again."
                )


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
