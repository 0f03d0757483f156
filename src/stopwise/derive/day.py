"""The day that is planned."""

from datetime import date

from stopwise.model.errors import InputError
from stopwise.readers.raw import RawSnapshot
from stopwise.settings.service_day import USUAL_RULE, date_in, day_by_rule


def planned_day(
    raw: RawSnapshot, wanted: str | None, snapshot_name: str
) -> tuple[date | None, list[str]]:
    """The day, or None if every train of the source runs every day; and any warning."""
    if not raw.services:
        return None, []
    dates = raw.dates()
    day = date_in(wanted) if wanted else None
    if day is None and len(dates) == 1 and not has_regular_trains(raw):
        return dates[0], []
    if day is None:
        snapshot_day = date_in(snapshot_name)
        if wanted is None or snapshot_day is None:
            cure = f'a date or a rule such as "{USUAL_RULE}"' if snapshot_day else "a date"
            raise InputError(
                f"Snapshot {snapshot_name} holds several days{span(dates)}. Say which to plan: "
                f"set `service_day` in line.toml to {cure}."
            )
        day = day_by_rule(wanted, snapshot_day)
    if not raw.records_on(day):
        raise InputError(
            f"No train of the source runs on {day}; it holds other days{span(dates)}. Choose one "
            "with `service_day` in line.toml (add-line: --date)."
        )
    if len(dates) > 1 and not dates[0] <= day <= dates[-1]:
        return day, [
            f"{day} is outside the dates of the source{span(dates)}, so only its regular trains "
            "are planned."
        ]
    return day, []


def has_regular_trains(raw: RawSnapshot) -> bool:
    """Whether some train runs daily or weekly with no first date, and so on unnamed days."""
    weekly = any(each.weekdays and each.first == date.min for each in raw.services.values())
    return weekly or any(
        record not in raw.services
        for record in raw.calls.filter(raw.calls["fault"].is_null())["record"].unique()
    )


def span(dates: list[date]) -> str:
    if not dates:
        return ""
    return f" ({dates[0]})" if len(dates) == 1 else f" ({dates[0]} to {dates[-1]})"
