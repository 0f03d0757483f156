"""Calls, between two of the line's stations, at a station that the line does not have."""

from collections import defaultdict
from collections.abc import Sequence

from stopwise.derive.ledger import Ledger
from stopwise.derive.line_train import LineTrain, Row
from stopwise.model.errors import InputError, suggest
from stopwise.settings.line import LineSettings


def reject_strays(trains: Sequence[LineTrain], settings: LineSettings, ledger: Ledger) -> None:
    """These trains keep to the line's running times, so they stay, without the unknown call."""
    calls: dict[str, list[tuple[LineTrain, Row]]] = defaultdict(list)
    for train in trains:
        for row in train.strays:
            calls[row.station or ""].append((train, row))
    unserved = set(range(len(settings.stations))).difference(*(t.positions for t in trains))
    for name, strays in calls.items():
        # One call may be a slip of the pen. Several, where a station has none, are a new name.
        lost = unserved.intersection(*(_passed(train, row) for train, row in strays))
        if lost and len(strays) > 1:
            station = settings.stations[min(lost)]
            raise InputError(
                f"{ledger.place(strays[0][1].row_id)}: {len(strays)} trains call at {name!r}, "
                f"which is not on the line, and none at {station!r}. If it is a new name, write "
                f'aliases = ["{name}"] under [station."{station}"] in {settings.file}; if not, '
                "mend `stations` there."
            )
        what = (
            f"{name!r} is not on the line.{suggest(name, settings.stations)} Add it to "
            "`stations` in line.toml, or to a station's `aliases`."
        )
        for _, row in strays:
            ledger.reject_row(row, "unknown station", what)


def _passed(train: LineTrain, stray: Row) -> range:
    """The stations between the train's stops before and after the call."""
    stops_before = sum(row.position is not None for row in train.rows[: train.rows.index(stray)])
    return range(train.positions[stops_before - 1] + 1, train.positions[stops_before])
