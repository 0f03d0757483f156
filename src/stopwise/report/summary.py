"""A run in a few lines of Markdown, for its Prefect artifact."""

import re

from stopwise.analysis.changes import change_summaries
from stopwise.analysis.passengers import passenger_totals
from stopwise.analysis.stress import fragility, is_more_fragile
from stopwise.analysis.totals import demand_note, totals_of
from stopwise.analysis.wording import count, difference, number
from stopwise.model.run_record import RunRecord
from stopwise.report.cautions import cautions
from stopwise.report.verdict import verdict
from stopwise.schema.analysis import BOUNDARIES, PASSENGERS, STRESS

_CHANGES_SHOWN = 10
_MARKUP = re.compile(r"[\\`*_\[\]<>|&~$#!@]|:(?=//)|(?<=www)\.")


def summary_markdown(record: RunRecord) -> str:
    totals = totals_of(record)
    table = ["| | Published | Optimised | Change |", "|---|--:|--:|--:|"]
    for name, before, after, digits in totals.rows():
        change = difference(before, after, digits)
        table.append(f"| {name} | {number(before, digits)} | {number(after, digits)} | {change} |")
    changes = enumerate(change_summaries(record)[:_CHANGES_SHOWN], 1)
    scenario = f", scenario {record.scenario}" if record.scenario else ""
    blocks = [
        f"## {_text(f'{record.line}, snapshot {record.snapshot}{scenario}')}",
        f"> {_text(record.note)}" if record.note else "",
        _text(" ".join(verdict(record, totals))),
        *(f"**Warning.** {_text(caution)}" for caution in cautions(record, totals)),
        "\n".join(table),
        "\n".join(f"{rank}. {_text(words)}." for rank, words in changes),
        "\n".join(f"- {_text(line)}" for line in _details(record)),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _details(record: RunRecord) -> list[str]:
    lines = []
    if saved := dict(record.analysis[BOUNDARIES.name].select("boundaries", "saved_min").rows()):
        lines.append(
            f"Saved with through trains held: {number(saved['held'])} min; "
            f"with them free: {number(saved['free'])} min."
        )
    if not is_more_fragile(stress := record.analysis[STRESS.name]):
        lines.append(fragility(stress))
    if (passengers := record.analysis[PASSENGERS.name]).height:
        before, after = passenger_totals(passengers).to_dicts()
        lines.append(
            f"Passenger hours: {after['compared_hours']:,.0f} against "
            f"{before['compared_hours']:,.0f} published; trips with no train: "
            f"{after['no_train_trips']:,.0f} against {before['no_train_trips']:,.0f}. "
            f"{demand_note(record.settings_json)}"
        )
    passed = int(record.checks["passed"].sum())
    lines.append(f"{passed} of {count(record.checks.height, 'data check')} passed.")
    return [*lines, *record.warnings, *record.solution.notes]


def _text(text: str) -> str:
    """Users' words stay words: no tags, links, emphasis or new blocks."""
    return _MARKUP.sub(lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))
