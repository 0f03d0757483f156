import gzip
import random
from datetime import datetime
from zoneinfo import ZoneInfo

from google.protobuf.json_format import MessageToJson
from google.transit import gtfs_realtime_pb2 as gtfs

from support.records import CALLS, MONDAY, all_late_by, delays, match, read
from support.sources import zipped

ZONE = "America/Chicago"
MIDNIGHT = int(datetime(2026, 3, 2, tzinfo=ZoneInfo(ZONE)).timestamp())


def message(minute, trips, **descriptor):
    """`trips` gives each trip's updates, each as the keywords of a StopTimeUpdate."""
    feed = gtfs.FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": at(minute)})
    for trip, updates in trips.items():
        update = {"trip": {"trip_id": trip, **descriptor}, "stop_time_update": updates}
        feed.entity.add(id=trip, trip_update=update)
    return feed


def at(minute):
    return MIDNIGHT + 60 * minute


def polled(train, minute):
    """A feed's view of a train that is 4 min late: right when near, and hopeful from afar."""
    updates = []
    for _, station, *times in (call for call in CALLS if call[0] == train):
        events = {
            event: {"time": at(time + (4 if time - minute < 3 else 0))}
            for event, time in zip(("arrival", "departure"), times, strict=True)
            if time is not None and time + 4 >= minute
        }
        updates += [{"stop_id": station, **events}] if events else []
    return message(minute, {train: updates})


def archive(messages):
    return {"day.zip": zipped({f"{n}.pb": m.SerializeToString() for n, m in enumerate(messages)})}


def test_the_last_forecast_counts_in_whatever_order_the_messages_come(feed):
    messages = [polled("N5", minute) for minute in range(1400, 1470)]
    random.Random(0).shuffle(messages)
    matched = match(archive(messages), feed, time_zone=ZONE)
    assert delays(matched) == all_late_by(4, ["N5"])
    assert set(matched["date"]) == {MONDAY}


def test_forecasts_that_no_later_message_confirms_are_left_out(feed):
    matched = match(
        archive(polled("S1", minute) for minute in range(478, 498)), feed, time_zone=ZONE
    )
    assert matched["fate"].to_list() == ["used", "used", "used", "only a forecast"]


def test_a_day_that_two_archives_share_takes_the_later_word(feed):
    files = {
        "a.zip": archive(polled("S1", minute) for minute in range(497, 520))["day.zip"],
        "b.zip": archive(polled("S1", minute) for minute in range(470, 497))["day.zip"],
    }
    parts = [read({name: data}, time_zone=ZONE)[0] for name, data in files.items()]
    assert delays(match(parts, feed)) == all_late_by(4, ["S1"])


def test_delays_sequences_skips_and_cancellations_in_json_and_gzip(feed):
    updates = [
        {"stop_sequence": 1, "arrival": {"delay": 0}, "departure": {"delay": 90}},
        {"stop_sequence": 2, "schedule_relationship": "SKIPPED"},
    ]
    cancelled = message(530, {"F3": []}, start_date="20260302", schedule_relationship="CANCELED")
    files = {
        "1.json": MessageToJson(message(491, {"S1": updates}, start_date="20260302")),
        "2.pb.gz": gzip.compress(cancelled.SerializeToString()),
    }
    matched = match(files, feed, time_zone=ZONE)
    assert delays(matched) == {("S1", "Birch"): (0, 1.5)}
    assert sorted(matched["fate"]) == ["cancelled", "cancelled", "used"]


def test_a_damaged_message_is_named_and_the_others_are_read():
    data = polled("S1", 490).SerializeToString()
    rows, notes = read({"1.pb": data[:-5], "2.pb": data}, time_zone=ZONE)
    assert rows.height == 3 and "damaged" in notes["1.pb"]
