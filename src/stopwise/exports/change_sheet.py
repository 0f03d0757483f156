"""The change list as a sheet of the workbook."""

from math import ceil

from stopwise.analysis.totals import FOUR_FIGURES, demand_kind, demand_note
from stopwise.analysis.wording import ASSUMED_DEMAND, text_width
from stopwise.exports.sheets import HEADER_ROW, SheetColumn, Sheets
from stopwise.readers.formats.tables import CHANGE_LIST_HEADER
from stopwise.schema.analysis import CHANGED_TRAINS, CHANGES

_KEY = "Each change counts on top of those before it. A negative saving is a loss."
_LINE_HEIGHT = 15  # points


def add_change_sheet(sheets: Sheets) -> None:
    record = sheets.record
    changes, kind = record.analysis[CHANGES.name], demand_kind(record.problem)
    trains = record.analysis[CHANGED_TRAINS.name].rows_by_key("rank")
    gains = {"Gain in the objective": ("objective_gain", 1)}
    for figure in FOUR_FIGURES:
        if figure.key != "passenger_min":
            gains[f"{figure.name.capitalize()} saved, min"] = figure.gain, figure.digits
        elif kind:
            remark = f" ({kind})" * (kind == ASSUMED_DEMAND)
            gains[f"{figure.name.capitalize()} saved{remark}"] = figure.gain, figure.digits
    columns = [
        *map(SheetColumn, CHANGE_LIST_HEADER, (6, 16, 70)),
        *(SheetColumn(heading, 13, "right") for heading in gains),
        SheetColumn("If the list ends here, worse than published on", 22, "center"),
    ]
    subject = "the changes" if changes.height else "no changes"
    key = f"{_KEY} {demand_note(record.settings_json)}".strip() if kind else _KEY
    sheet = sheets.add_table("Changes", subject, key, columns, changes.height)
    sheet.set_row(HEADER_ROW, 4 * _LINE_HEIGHT)
    look = {"valign": "top", "bottom": 4}
    for row, change in enumerate(changes.iter_rows(named=True), HEADER_ROW + 1):
        ids = ", ".join(train for train, _ in trains[change["rank"]])
        texts = {1: ids, 2: f"{change['description']}.", len(columns) - 1: change["worse_on"] or ""}
        sheet.write_number(row, 0, change["rank"], sheets.style(**look, align="left"))
        for n, text in texts.items():
            style = sheets.style(**look, text_wrap=True, align=columns[n].align)
            sheet.write_string(row, n, text, style)
        for n, (gain, digits) in enumerate(gains.values(), 3):
            style = sheets.style(**look, num_format="#,##0" + f".{'0' * digits}" * bool(digits))
            sheet.write_number(row, n, change[gain], style)
        lines = max(ceil(text_width(text) / columns[n].width) for n, text in texts.items())
        sheet.set_row(row, min(lines, 27) * _LINE_HEIGHT)  # Excel's rows end at 409 points
