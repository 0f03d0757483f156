import re
from dataclasses import replace

import polars as pl

from stopwise.report.verdict import cautions, summary_markdown, verdict
from support.changed_runs import LINE, changed_record
from support.runs import PUBLISHED, make_record


def with_stress(record, published, optimised):
    stress = record.analysis["results.stress"].with_columns(
        knock_on_min=pl.Series([published, optimised]), punctual_share=0.9, knock_on_error_min=0.1
    )
    return replace(record, analysis={**record.analysis, "results.stress": stress})


def test_it_gives_the_gain_and_gap_their_source_and_the_price():
    gain, source, price = verdict(make_record())
    assert "saves 7 min" in gain and "150.0 against the published 155.2" in gain
    assert "below 148.0 (a gap of 1.33%)" in gain
    assert "running times saves 1 min, which is not the optimiser's doing;" in source
    assert "stops saves 6 min and changing stops saves nothing" in source
    assert "Cedar loses trains (from 3 to 2), 1 train takes longer (by 3 min)" in price


def test_without_a_retimed_timetable_only_the_sum_of_the_two_parts_is_claimed():
    _, source, _ = verdict(make_record(retimed=None))
    assert source.endswith(
        "; re-timing with changed stops saves 6 min "
        "(no timetable was found for the published stops)."
    )


def test_a_run_that_scores_worse_gains_nothing():
    gain, source, _ = verdict(make_record(plan=PUBLISHED | {"S5": (1, 540, {2: 9})}))
    assert gain.startswith("This run gains nothing: its timetable scores 160.0 against")
    assert "changing stops costs 13 min" in source


def test_a_gain_from_averaging_alone_is_called_that():
    _, source, price = verdict(make_record(plan=PUBLISHED))
    assert "is all of the gain" in source
    assert price == "Every train keeps its stops and its departure, and none takes longer."


def test_a_closed_gap_is_said_and_a_tiny_one_is_not_rounded_away():
    record = make_record()
    for bound, words in ((150, "a gap of 0%"), (149.999, "a gap of under 0.01%")):
        assert (
            words in verdict(replace(record, optimiser=replace(record.optimiser, bound=bound)))[0]
        )


def test_only_a_more_fragile_timetable_is_warned_of():
    record = make_record()
    assert "more fragile" in cautions(with_stress(record, 10.0, 20.0))[0]
    assert not any("fragile" in line for line in cautions(with_stress(record, 20.0, 10.0)))
    assert "**Warning.** The optimised timetable is more fragile" in summary_markdown(
        with_stress(record, 10.0, 20.0)
    )


def test_a_wait_that_grows_by_an_hour_is_warned_of():
    without_cedar = PUBLISHED | {"S1": (0, 360, {1: 9, 2: 1}), "S3": (0, 420, {1: 2})}
    later = without_cedar | {"S5": (1, 546, {2: 2})}
    assert not any("longest wait" in line for line in cautions(make_record(plan=without_cedar)))
    assert "at Cedar: from 106 to 166 min" in " ".join(cautions(make_record(plan=later)))


def test_a_loss_to_passengers_is_warned_of_with_the_note_on_the_demand():
    options = {"demand": [(0, 2, 360, 420, 600)], "settings": "demand.note = 'Synthetic.'"}
    warning = "Passengers lose: 600 more trips have no direct train. Synthetic."
    assert warning in cautions(make_record(**options))
    assert warning not in cautions(make_record(plan=PUBLISHED, **options))


def test_an_interrupted_run_says_so():
    record = make_record()
    stopped = replace(record, optimiser=replace(record.optimiser, interrupted=True))
    assert [line for line in cautions(stopped) if line not in cautions(record)] == [
        "The optimiser was stopped early; this is the best timetable it had by then."
    ]


def test_the_summary_has_the_figures_and_the_notes():
    record = make_record(
        note="Reconstructed.", demand=[(0, 1, 360, 480, 9)], settings="demand.note = 'Synthetic.'"
    )
    summary = summary_markdown(record)
    assert "| Travel, min | 179 | 172 | −7 |" in summary
    assert "> Reconstructed." in summary and "Synthetic." in summary


def test_names_are_no_markup_in_the_summary():
    summary = summary_markdown(make_record(names=("A", "B", "<b>*[x](y)|", "D"), note="a\n# b"))
    assert "&#60;b&#62;&#42;&#91;x&#93;(y)&#124; loses trains" in summary
    assert "> a &#35; b" in summary


def test_a_change_list_is_judged_on_the_four_figures_with_no_loose_gap():
    gain, changes, spread, price, inherited = verdict(changed_record(LINE))
    assert "more peaked loads, it costs" in spread
    assert "gains nothing" in gain and "bound is too loose" in gain and "gap" not in gain
    assert changes.startswith(
        "It makes 2 changes to 3 of the 3 trains, and is worse than published on"
    )
    assert "passenger minutes" in changes
    assert "pairs of stations (assumed demand)" in price
    assert inherited.endswith("between trains that stay as published, and adds none.")


def test_a_gain_in_passenger_time_says_that_the_demand_is_assumed():
    record = changed_record()
    before = record.before
    better = replace(
        before, objective=before.objective - 48, passenger_min=before.passenger_min - 6000
    )
    gain, changes, *_ = verdict(replace(record, after=better))
    assert re.search(r"saves 100 passenger hours a day \([\d.]+%, assumed demand\)", gain)
    assert "no worse than published on travel, passenger minutes, knock-on delay or mean" in changes
    counted = replace(record.problem, demand_assumed=False)
    assert "assumed" not in verdict(replace(record, problem=counted, after=better))[0]
    assert "Passengers lose" in " ".join(cautions(record))


def test_a_run_for_punctuality_says_what_it_minimised():
    gain = verdict(changed_record(settings="goal = 'punctuality'"))[0]
    assert gain.startswith("This run minimised the mean lateness on assumed delays")
    assert "It did not minimise the objective" in gain and "gap" not in gain


def test_the_published_timetable_is_an_honest_result():
    first = verdict(changed_record(changes=0))[0]
    assert first == "This run gains nothing: its result is the published timetable."


def test_the_summary_lists_the_changes():
    summary = summary_markdown(changed_record())
    assert "| Passenger minutes (assumed demand) |" in summary
    assert "\n2. D1 runs 3 min later throughout. &#91;xwgknp&#93; The 06:00 from A" in summary


def test_the_note_on_the_demand_goes_with_the_passenger_minutes():
    assert verdict(changed_record(settings="demand.note = 'Synthetic.'"))[-1] == "Synthetic."


def test_own_running_times_save_nothing_by_averaging():
    record = changed_record()
    savings = record.analysis["results.savings"].with_columns(saved_min=pl.Series([0, 3, 4]))
    source = verdict(replace(record, analysis=record.analysis | {"results.savings": savings}))[3]
    assert source.endswith("changing stops saves 4 min; none comes from averaging running times.")


def test_a_summary_gives_the_totals_of_one_passenger_model_only():
    older = make_record(demand=[(0, 1, 360, 480, 9)])
    assert "Passenger hours" in summary_markdown(older)
    record = changed_record()
    hours = {"results.passengers": older.analysis["results.passengers"]}
    summary = summary_markdown(replace(record, analysis=record.analysis | hours))
    assert "Passenger minutes" in summary and "Passenger hours" not in summary
