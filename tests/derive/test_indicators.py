from collections import Counter
from dataclasses import replace
from itertools import combinations

import polars as pl
import pytest

from stopwise.derive import pipeline
from support.scrapes import derive, random_day, train, usual_day


@pytest.mark.parametrize("seed", range(4))
def test_the_indicators_match_a_plain_count_of_the_problems_trains(tmp_path, seed):
    stations, rows = random_day(seed)
    curated = derive(tmp_path, rows, stations=stations)
    frames, trains = curated.frames, curated.problem.trains
    reaching = Counter(m for each in trains for m in each.route)
    stopping = Counter(m for each in trains for m in each.published_stops)
    direct = Counter(pair for each in trains for pair in combinations(each.published_stops, 2))
    assert frames["curated.stop_counts"].rows() == [
        (name, reaching[m], stopping[m]) for m, name in enumerate(stations)
    ]
    assert frames["curated.accessibility"].rows() == [
        (stations[m], stations[n], direct[m, n]) for m, n in combinations(range(len(stations)), 2)
    ]
    assert frames["curated.level_accessibility"]["direct_trains"].sum() == direct.total()
    assert frames["curated.train_types"]["trains"].sum() == len(trains)
    assert frames["curated.trains"].select("train_id", "stops", "travel_min").rows() == [
        (each.id, len(each.published_stops), each.published_times[-1][0] - each.departure)
        for each in trains
    ]


def test_the_service_rules_follow_the_stored_tables(tmp_path, monkeypatch):
    computed = pipeline.derive_indicators

    def altered(*arguments, **options):
        found = computed(*arguments, **options)
        return replace(
            found,
            stop_counts=found.stop_counts.with_columns(stopping_trains=pl.lit(2)),
            accessibility=found.accessibility.with_columns(direct_trains=pl.lit(1)),
            train_types=found.train_types.with_columns(fewest_stops=pl.lit(3)),
        )

    monkeypatch.setattr(pipeline, "derive_indicators", altered)
    service = '[service]\nkeep_share = 1\npair_keep_share = 1\nstop_limits = "type"'
    curated = derive(tmp_path, usual_day(), service)
    assert set(curated.frames["curated.stop_counts"]["stopping_trains"]) == {2}
    assert {(s.min_service, s.mandatory) for s in curated.problem.stations} == {(2, False)}
    assert {pair.trains for pair in curated.problem.od_minimum} == {1}
    assert train(curated, "T1").min_stops == 3
