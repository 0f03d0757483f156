"""Small published timetables, written as files and derived as a run would."""

import json
import random

from stopwise.derive.pipeline import derive_line
from stopwise.model.clock import to_clock, to_minutes
from stopwise.readers.snapshot import read_snapshot
from stopwise.settings.load import parse_settings

LINE = "ABCDE"
# Minutes of pure running from A. W and X lie before the line, and Y and Z after it.
PLACE = {"W": -30, "X": -15, "A": 0, "B": 12, "C": 30, "D": 44, "E": 60, "Y": 75, "Z": 90}
SUPPLEMENT = 4


def run(number, leaves, stops, *, dwell=2, late=None, pace=1.0, place=PLACE):
    """Rows of one train. `late` adds minutes to the leg that ends at a station."""
    time, rows = to_minutes(leaves), []
    for n, station in enumerate(stops):
        if n:
            time += round(pace * abs(place[station] - place[stops[n - 1]])) + SUPPLEMENT
            time += (late or {}).get(station, 0)
        arrival = to_clock(time) if n else ""
        time += dwell if 0 < n < len(stops) - 1 else 0
        rows.append([number, station, arrival, to_clock(time) if n < len(stops) - 1 else ""])
    return rows


def usual_day(patterns=("ABCDE", "ACE", "ABCE", "ACDE", "ABCDE", "AE", "ABDE", "ACE")):
    """Trains T1, T2, ... every 40 minutes from 06:00."""
    trains = (run(f"T{n}", to_clock(320 + 40 * n), stops) for n, stops in enumerate(patterns, 1))
    return [row for rows in trains for row in rows]


def random_day(seed):
    """Stations, and trains that follow them loosely: some through, close together or slow."""
    chance = random.Random(seed)
    names = [f"S{m}" for m in range(chance.randint(5, 10))]
    place, reached = {}, 0
    for name in names:
        place[name] = reached = reached + chance.randint(3, 18)
    rows, leaves = run("T0", "05:00", names, place=place), 330
    for n in range(1, chance.randint(6, 20)):
        first = chance.randrange(len(names) - 3)
        stops = [names[first], *(s for s in names[first + 1 : -1] if chance.random() < 0.6)]
        late = {name: chance.choice((0, 0, 0, 1, -1, 4)) for name in names}
        leaves += chance.randint(2, 25)
        dwell = chance.choice((1, 2, 2, 7))
        rows += run(
            f"T{n}", to_clock(leaves), [*stops, names[-1]], dwell=dwell, late=late, place=place
        )
    return names[1:-1], rows


def write_csv(path, rows, header="train,station,arrival,departure"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([header, *map(",".join, rows)]) + "\n", encoding="utf-8")
    return path


def derive_source(source, toml="", stations=LINE, snapshot="2026-03-01", **overrides):
    text = f"stations = {json.dumps(list(stations), ensure_ascii=False)}\n{toml}"
    settings = parse_settings(text, "line.toml", "test", None, overrides)
    return derive_line(read_snapshot(source), settings, snapshot)


def derive(folder, rows, toml="", stations=LINE, **overrides):
    return derive_source(write_csv(folder / "calls.csv", rows), toml, stations, **overrides)


def train(curated, number):
    return next(each for each in curated.problem.trains if each.id == number)


def links(curated):
    """(train, later train): (kind, least, most)."""
    columns = "train_id", "later_train_id", "kind", "least_min", "most_min"
    rows = curated.frames["curated.links"].select(columns).iter_rows()
    return {row[:2]: row[2:] for row in rows}


def obstacles(curated):
    columns = "train_id", "reason", "origin_id", "destination_id"
    return curated.frames["curated.fixed_trains"].select(columns).rows()


def random_network(seed, trains=30, stations=12):
    """A tree of stations, and trains both ways along it that skip some of their stops."""
    chance = random.Random(seed)
    parent = {m: chance.choice([m - 1] * 4 + [chance.randrange(m)]) for m in range(1, stations)}
    minutes = {m: chance.randint(4, 12) for m in parent}

    def to_the_root(m):
        return [m, *to_the_root(parent[m])] if m else [0]

    leaves, rows = sorted(set(parent) - set(parent.values())), []
    for n in range(trains):
        way = to_the_root(leaves[n // 2 % len(leaves)])
        place = {f"S{m}": sum(minutes.get(k, 0) for k in to_the_root(m)) for m in way}
        share = 1 if n < 2 * len(leaves) else chance.choice((0.4, 0.7, 1))
        stops = [f"S{m}" for m in way if m in (0, way[0]) or chance.random() < share]
        start, dwell = to_clock(chance.randrange(300, 1300)), chance.choice((1, 2, 5))
        rows += run(f"T{n}", start, stops[:: 1 if n % 2 else -1], dwell=dwell, place=place)
    return {frozenset((f"S{m}", f"S{n}")) for m, n in parent.items()}, rows
