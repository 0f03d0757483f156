"""Chords, stray calls and thin evidence, and what `add-line` says of them."""

from itertools import pairwise

from stopwise.adding.draft import draft
from stopwise.adding.request import LineRequest
from stopwise.adding.summary import figures, in_words
from stopwise.model.clock import to_clock
from stopwise.model.workspace import Workspace
from support.scrapes import PLACE, run, usual_day, write_csv

# P is on a branch from C.
FROM_A, FROM_E = PLACE | {"P": 50}, PLACE | {"P": 10}


def several(name, first, stops, count=3, **how):
    starts = (to_clock(first + 67 * n + n * n) for n in range(count))
    return [row for n, start in enumerate(starts) for row in run(f"{name}{n}", start, stops, **how)]


def added(folder, rows, **flags):
    source = write_csv(folder / "calls.csv", rows)
    request = LineRequest(name="x", source=source, **(flags or {"network": True}))
    (addition,) = draft(Workspace(folder), request)
    return addition


def sections(found):
    return {"".join(sorted(pair)) for each in found["corridors"] for pair in pairwise(each)}


def unsure(found, words):
    return [each.split(": ")[1] for each in found["unsure"] if words in each]


def junction():
    return several("In", 360, "ABCP", place=FROM_A) + several("Out", 380, "PCDE", place=FROM_E)


def test_trains_too_quick_for_a_junction_station_get_a_chord(tmp_path):
    addition = added(tmp_path, junction() + several("Direct", 400, "ABDE"))
    found = figures(addition)
    assert sections(found) == {"AB", "BC", "CP", "CD", "DE", "BD"}
    assert [call.station for call in addition.curated.published.calls["Direct0"]] == list("ABDE")
    assert unsure(found, "chord") == ["B to D avoiding C."]
    assert [text for label, text in in_words(addition) if label == "Unsure"] == found["unsure"]


def test_a_wye_is_found_between_stations_that_the_trains_pass(tmp_path):
    found = figures(added(tmp_path, junction() + several("Direct", 400, "AE", late={"E": -4})))
    assert "BD" in sections(found) and not any("Running times" in w for w in found["warnings"])


def test_trains_pass_a_junction_station_unless_they_are_too_quick(tmp_path):
    found = figures(added(tmp_path, junction() + several("Slow", 400, "ABDE", late={"D": 4})))
    assert "BD" not in sections(found)
    assert unsure(found, "pass through") == ["B to D through C."]


def test_a_train_that_stops_at_the_junction_shows_the_way_through_it(tmp_path):
    rows = junction() + several("Direct", 400, "ABDE") + run("Local", "12:00", "ABCDE")
    found = figures(added(tmp_path, rows))
    assert "BD" not in sections(found) and not unsure(found, "junction")


def test_one_stray_call_makes_no_section_but_one_train_may_serve_a_branch(tmp_path):
    rows = usual_day() + several("In", 700, "ABCP", place=FROM_A)
    rows += run("Stray", "16:00", "ABCDEP", place=FROM_A) + run("Far", "18:00", "DEY")
    found = figures(added(tmp_path, rows))
    assert sections(found) == {"AB", "BC", "CD", "DE", "CP", "EY"}
    assert found["fixed_reasons"] == {"cannot be routed": 1}
    assert unsure(found, "No section") == ["E to P."]
    assert unsure(found, "section rests") == ["E to Y."]


def test_thin_evidence_of_track_is_listed(tmp_path):
    rows = several("L", 360, "ABCDE") + several("X", 361, "ABE") + run("Back", "15:00", "ED")
    rows += run("Slow", "13:00", "BDE", dwell=14) + run("Fast", "13:09", "BE")
    found = figures(added(tmp_path, rows, start="A", end="E"))
    assert unsure(found, "Four tracks") == ["A to C."]
    assert unsure(found, "too few trains") == ["D to E."]
    assert unsure(found, "Overtaking") == ["D."]


def test_nothing_is_unsure_on_a_plain_line(tmp_path):
    assert figures(added(tmp_path, usual_day(), start="A", end="E"))["unsure"] == []
