"""A network's map, with each section coloured by the minutes gained or lost on it."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from stopwise.evaluation.figures import demand_kind
from stopwise.evaluation.routes import SectionGains, passenger_gains, section_minutes, travel_gains
from stopwise.evaluation.wording import ASSUMED_DEMAND, number, text_width
from stopwise.model.plan import Floats
from stopwise.model.run_record import RunRecord
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, ChartView, Spec, plain
from stopwise.report.figures.diagram import corridors
from stopwise.schema.curated import STATIONS

_ROUNDS = 150  # iterations of either way to place the stations
_KM_PER_DEGREE = 111.2
_WIDTH, _MOST_HEIGHT = 1000, 720  # pixels
_LETTER, _LINE = 6.6, 13  # the room that a name takes, in pixels
_LEAST_SHARE_PLACED = 0.8  # of the stations, for a geographic map
_NOTHING = 0.5  # minutes; a smaller gain or loss is drawn as no change
# Line styles in drawing order: 1 and 2 are a small and a large gain, -1 and -2 the losses.
_PENS: dict[int, Spec] = {
    0: {"color": "#b9c2cc", "width": 1.5},
    1: {"color": "#7dbce3", "width": 3},
    -1: {"color": chart.ORANGE, "width": 3, "dash": "4px,2px"},
    2: {"color": "#005a8f", "width": 5.5},
    -2: {"color": "#b34700", "width": 5.5, "dash": "4px,2px"},
}


def network_map(record: RunRecord) -> Chart:
    """Draw the map, with a view for train minutes and, given demand, one for passengers."""
    names = [station.name for station in record.problem.stations]
    corridor_of = {s: n for n, each in enumerate(corridors(record)) for s in pairwise(each)}
    places = _places(record, list(corridor_of))
    span = np.maximum(np.ptp(places, axis=0), 1e-6)
    places = (places - places.min(axis=0)) * min((_WIDTH, _MOST_HEIGHT) / span)
    hidden = {"visible": False}
    layout = chart.layout_of(
        max(260, round(places[:, 1].max()) + 90),
        margin={"l": 10, "r": 10, "t": 34, "b": 10},
        xaxis=hidden,
        yaxis=hidden | {"scaleanchor": "x"},
        showlegend=True,
    )
    stations = _stations(record, places, list(corridor_of))

    def view(title: str, gains: SectionGains) -> ChartView:
        sections = {(m, n): gains.get(frozenset((m, n)), 0) for m, n in corridor_of}
        middles = np.array([(places[m] + places[n]) / 2 for m, n in sections])
        hovers = {
            **_points(middles),
            "mode": "markers",
            "marker": {"opacity": 0},
            "customdata": [{"corridor": n} for n in corridor_of.values()],
            "text": [
                plain(f"{names[m]} – {names[n]}") + f"<br>{title} saved: <b>{number(gain)}</b>"
                for (m, n), gain in sections.items()
            ],
        }
        return ChartView(title, [*_sections(sections, places), hovers, stations], layout)

    views = [view("Train minutes", travel_gains(record))]
    if kind := demand_kind(record.problem):
        title = f"Passenger minutes ({kind})" if kind == ASSUMED_DEMAND else "Passenger minutes"
        views.insert(0, view(title, passenger_gains(record)))
    return Chart(tuple(views))


def is_geographic(record: RunRecord) -> bool:
    """Return whether enough stations have distinct coordinates for a geographic map."""
    placed = record.curated[STATIONS.name].drop_nulls(["latitude", "longitude"])
    distinct = placed.n_unique(["latitude", "longitude"])
    return distinct >= _LEAST_SHARE_PLACED * len(record.problem.stations)


def geographic(latitude: Floats, longitude: Floats, sections: list[tuple[int, int]]) -> Floats:
    """Return each station's position as a row of km east and km north.

    A station whose coordinates are NaN is placed at the mean of its neighbours.
    """
    known = ~np.isnan(latitude + longitude)
    east = (longitude - longitude[known][0] + 180) % 360 - 180  # a network may cross 180°
    places = _KM_PER_DEGREE * np.column_stack(
        [east * np.cos(np.radians(latitude[known].mean())), latitude]
    )
    places[~known] = places[known].mean(axis=0)
    m, n = np.array([*sections, *(section[::-1] for section in sections)]).T
    degree = np.bincount(m, minlength=len(places))
    moved = ~known & (degree > 0)
    for _ in range(_ROUNDS if moved.any() else 0):
        sums = np.column_stack([np.bincount(m, axis[n], len(places)) for axis in places.T])
        places[moved] = sums[moved] / degree[moved, None]
    return places


def schematic(stations: int, minutes: dict[tuple[int, int], float]) -> Floats:
    """Return an (x, y) row for each station, so that distances resemble running times.

    `minutes` gives each section's running time. The method is stress majorisation, started from
    classical multidimensional scaling.
    """
    from scipy.sparse.csgraph import shortest_path  # slow to import, and seldom needed

    lengths = np.zeros((stations, stations))
    lengths[tuple(np.array(list(minutes)).T)] = list(minutes.values())
    apart = shortest_path(lengths, directed=False)
    apart[np.isinf(apart)] = 0.6 * apart[np.isfinite(apart)].max()  # parts that do not join

    centred = apart**2 - (apart**2).mean(axis=0)
    values, vectors = np.linalg.eigh(-0.5 * (centred - centred.mean(axis=1, keepdims=True)))
    places = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
    # Branches that scaling lays on top of one another need a nudge to part.
    places += np.random.default_rng(0).normal(0, 0.5, places.shape)

    weight = np.divide(1, apart**2, out=np.zeros_like(apart), where=apart > 0)
    solver = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True)
    for _ in range(_ROUNDS):
        drawn = np.hypot(*(axis[:, None] - axis for axis in places.T))
        pull = weight * apart / np.maximum(drawn, 1e-9)
        places = solver @ (pull.sum(axis=1)[:, None] * places - pull @ places)
    return np.asarray(places)


def _places(record: RunRecord, sections: list[tuple[int, int]]) -> Floats:
    """Return the stations' positions: geographic if possible, and schematic otherwise."""
    if is_geographic(record):
        stations = record.curated[STATIONS.name].sort("position")
        latitude, longitude = stations.select("latitude", "longitude").to_numpy().T
        return geographic(latitude, longitude, sections)
    minutes = section_minutes(record.problem.trains, record.published)
    lengths = {section: minutes.get(section, 1) for section in sections}
    return schematic(len(record.problem.stations), lengths)


def _sections(gains: dict[tuple[int, int], float], places: Floats) -> list[Spec]:
    """Draw the sections, one trace per line style. About the largest quarter get heavy lines."""
    sizes = [abs(gain) for gain in gains.values() if abs(gain) >= _NOTHING]
    large = max(2, float(f"{np.quantile(sizes or [0], 0.75):.1g}"))
    drawn = defaultdict(list)
    for section, gain in gains.items():
        weight = 2 if abs(gain) >= large else 1 if abs(gain) >= _NOTHING else 0
        drawn[weight if gain > 0 else -weight].append(section)
    traces = []
    for pen in (pen for pen in _PENS if pen in drawn):
        size = f"{large:,.0f} min or more" if abs(pen) == 2 else f"under {large:,.0f} min"
        x, y = (
            [place for m, n in drawn[pen] for place in (axis[m], axis[n], None)]
            for axis in places.round(1).T.tolist()
        )
        name = f"{'Saves' if pen > 0 else 'Loses'} {size}" if pen else "No change"
        traces.append(
            {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": _PENS[pen]}
            | {"name": name, "legendrank": 10 - pen, "hoverinfo": "skip"}
        )
    return traces


def _stations(record: RunRecord, places: Floats, sections: list[tuple[int, int]]) -> Spec:
    """Draw the stations, and label as many as fit: junctions and ends first, then the busiest."""
    names = [station.name for station in record.problem.stations]
    degree = Counter(m for section in sections for m in section)
    calls = Counter(m for train in record.planned_trains for m in train.published_stops or ())
    labels, taken = [""] * len(names), np.zeros((0, 3))
    for m in sorted(degree, key=lambda m: (degree[m] == 2, -calls[m])):
        x, y = places[m]
        room = 1 if degree[m] != 2 else 2.5
        half = _LETTER * text_width(names[m]) / 2
        near = np.abs(taken[:, :2] - (x, y)).T
        if not ((near[0] < taken[:, 2] + half + _LETTER * room) & (near[1] < _LINE * room)).any():
            labels[m], taken = chart.label(names[m]), np.vstack([taken, (x, y, half)])
    return {
        **_points(places),
        "mode": "markers+text",
        "marker": {"size": 4, "color": "white", "line": {"color": chart.INK, "width": 0.8}},
        "text": labels,
        "textposition": "top center",
        "textfont": {"size": 10, "shadow": "auto"},
        "cliponaxis": False,
        "hovertext": [plain(name) for name in names],
    }


def _points(places: Floats) -> Spec:
    x, y = places.round(1).T.tolist()
    return {"type": "scatter", "x": x, "y": y, "hoverinfo": "text", "showlegend": False}
