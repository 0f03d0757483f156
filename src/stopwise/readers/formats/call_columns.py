"""Finds the header of a table of calls, and decides which column holds which field."""

import re
from dataclasses import dataclass
from itertools import pairwise

from stopwise.model.errors import suggest
from stopwise.readers.headers import WORDS, fold, is_remark, rank
from stopwise.readers.limits import Refused
from stopwise.readers.options import FIELDS, ReadOptions, setting
from stopwise.readers.sheet import Sheet, cell_at, plain
from stopwise.readers.times import TimeCells

_TITLE_ROWS = 50
_BLANK = dict.fromkeys(WORDS, "")
_TIMES = ("arrival", "departure", "time")
_CLOCK = re.compile(r"\d[:：]\d\d")
_TRAIN_NUMBER = re.compile(r"[A-Za-z]{0,3} ?\d{1,5}")
# Headers of durations, which look like times but are not a second time of the call.
_DURATION = re.compile(
    "dwell|stopover|dur(a|[eé]e)|running|elapsed|停留|停[车車]|历时|运行|所要|aufenthalt|haltezeit"
    "|fahrzeit|sosta"
)
YES = frozenset(("1", "1.0", "true", "t", "yes", "y", "x", "stop", "stops", "是", "停", "●", "✓"))
YES |= {"ja", "oui", "si", "sí", "sì", "停車", "○"}
NO = frozenset(
    ("0", "0.0", "false", "f", "no", "n", "pass", "passes", "否", "通过", "通過", "不停")
)
NO |= {"nein", "non"}
DAY_MARK = re.compile(r"(?:day ?|第|\+)?(\d)(?:\.0|[天日])?|([当當次翌])[日天](?:到达)?")


@dataclass(frozen=True)
class CallLayout:
    """A call table's header, with its index among the rows and the column of each field."""

    header_index: int
    header: list[str]
    columns: dict[str, int]

    def fields(self, cells: list[str]) -> dict[str, str]:
        """Return a row's cells by field, with a blank for each field that has no column."""
        fields = _BLANK | {field: cell_at(cells, c) for field, c in self.columns.items()}
        for field in ("arrival", "departure"):
            if field not in self.columns:
                fields[field] = fields["time"]
        return fields


def find_layout(sheet: Sheet, options: ReadOptions, where: str) -> CallLayout | None:
    """Find a sheet's header and columns, or return None if it is not a table of calls.

    `where` names the sheet in errors.
    """
    for field in options.columns:
        if field not in FIELDS:
            raise Refused(
                f"{setting('columns')} has no field {field!r}.{suggest(field, FIELDS)} "
                f"The fields are {', '.join(FIELDS)}."
            )
    for index, (_, header) in enumerate(sheet.rows[:_TITLE_ROWS]):
        found = {field: _candidates(header, field, options) for field in WORDS}
        if not found["station"] or not any(found[field] for field in _TIMES):
            continue
        if not options.columns and _is_grid(header, found):
            return None
        for field, title in options.columns.items():
            if title and not found[field]:
                raise Refused(
                    f"{where} has no column {title!r} for the {field}.{suggest(title, header)} "
                    f"Correct {setting('columns')}."
                )
        body = [cells for _, cells in sheet.rows[index + 1 : index + 2001] if cells != header]
        columns = _choose(found, header, body, options, where)
        if not {"arrival", "departure"} <= columns.keys():
            _require_one_time(columns, header, body, options, where)
        # Columns mapped by place alone may have no header above them.
        headless = any(_CLOCK.search(title) for title in header) and _by_place(options)
        return (
            CallLayout(index - 1, [], columns) if headless else CallLayout(index, header, columns)
        )
    return None


def _by_place(options: ReadOptions) -> bool:
    """Return whether the user named the station's column by its number."""
    return options.columns.get("station", "").startswith("#")


def _candidates(header: list[str], field: str, options: ReadOptions) -> list[int]:
    """Return the columns whose headers could mean the field, with the surest first."""
    if field not in options.columns:
        ranks = [(rank(title, field), column) for column, title in enumerate(header)]
        return [column for _, column in sorted(pair for pair in ranks if pair[0] is not None)]
    wanted = options.columns[field]
    if place := re.fullmatch(r"#([1-9]\d{0,4})", wanted, re.ASCII):
        return [int(place[1]) - 1] if int(place[1]) <= len(header) else []
    return [column for column, title in enumerate(header) if title and fold(title) == fold(wanted)]


def _is_grid(header: list[str], found: dict[str, list[int]]) -> bool:
    """Return whether a header with words for stations and times belongs to a printed grid.

    A grid may head its arr/dep column "Time", or give each train an arrival and a departure column.
    """
    if found["train"] or found["order"]:
        return False
    numbers = sum(bool(_TRAIN_NUMBER.fullmatch(title)) for title in header)
    return numbers > 1 or min(len(found["arrival"]), len(found["departure"])) > 1


def _choose(
    found: dict[str, list[int]],
    header: list[str],
    body: list[list[str]],
    options: ReadOptions,
    where: str,
) -> dict[str, int]:
    """Give each field one of its candidate columns. The user's choices and the station go first."""
    columns: dict[str, int] = {}
    for field in sorted(
        found, key=lambda field: (field not in options.columns, field != "station")
    ):
        free = {
            column: [cell_at(cells, column) for cells in body]
            for column in found[field]
            if column not in columns.values()
        }
        if field not in options.columns:
            free = {column: cells for column, cells in free.items() if _fits(field, cells)}
        if len(free) > 1 and field in (*_TIMES, "station"):
            # The train's own first and last times may stand under the same headers as a call's.
            changes = {c: sum(a != b for a, b in pairwise(cells)) for c, cells in free.items()}
            free = {c: free[c] for c in free if changes[c] >= 0.7 * max(changes.values())}
            first, *others = free
            for other in others:
                if fold(header[other]) == fold(header[first]) and free[other] != free[first]:
                    raise Refused(
                        f"{where} has two columns {header[first]!r}. Say which is the {field}, as "
                        f'"#{first + 1}" or "#{other + 1}", with {setting("columns")}.'
                    )
        if free:
            columns[field] = next(iter(free))
    return columns


def _fits(field: str, cells: list[str]) -> bool:
    """Return whether a column's cells suit the field. "Stop" and "day" have several meanings."""
    filled = [plain(cell) for cell in cells[:200] if cell]
    if field in ("stops", "passes"):
        return 2 * sum(cell in YES or cell in NO for cell in filled) > len(filled)
    if field == "day":
        return 2 * sum(bool(DAY_MARK.fullmatch(cell)) for cell in filled) > len(filled)
    return True


def _require_one_time(
    columns: dict[str, int],
    header: list[str],
    body: list[list[str]],
    options: ReadOptions,
    where: str,
) -> None:
    """Refuse a table that has a second column of times under an unknown header.

    Reading only one of the two would silently lose every dwell.
    """
    if any(options.columns.get(field) == "" for field in _TIMES):
        return
    used = [columns[field] for field in _TIMES if field in columns]
    times = TimeCells(cell_at(cells, column) for cells in body for column in used)
    for column, title in enumerate(header):
        texts = [cell_at(cells, column) for cells in body]
        clocks = sum(bool(_CLOCK.search(text)) for text in texts)
        if column not in columns.values() and not is_remark(title):
            clocks = max(clocks, sum(map(times.is_usual, texts)))
        if column not in used and 3 * clocks > len(body) and not _DURATION.search(plain(title)):
            raise Refused(
                f"{where} has times under {title or f'#{column + 1}'!r}, which is not a known "
                f"header. Name the arrival and the departure with {setting('columns')}; "
                'give "" for one that the table lacks.'
            )
