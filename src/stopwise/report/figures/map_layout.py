"""Where a network's stations stand on its map."""

import numpy as np

from stopwise.model.plan import Floats

_ROUNDS = 150
_KM_PER_DEGREE = 111.2


def geographic(latitude: Floats, longitude: Floats, sections: list[tuple[int, int]]) -> Floats:
    """[station, east or north], in km. A station at NaN is put among its neighbours."""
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
    """Distances on the map follow running times, by stress majorisation from classical scaling."""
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
