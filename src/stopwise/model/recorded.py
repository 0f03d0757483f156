"""The days on which a problem's trains really ran, as a problem file holds them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from stopwise.model.rules import rule

FEWEST_DAYS = 8  # fewer leave too little both to plan on and to prove a gain on
UNRECORDED = "-"
_HELD_BACK_SHARE = 1 / 4

Singles = NDArray[np.float32]
_DELAY = rf"({UNRECORDED}|-?\d{{1,4}}(\.\d+)?)"
_DAY = re.compile(rf"({_DELAY}( {_DELAY})*)?")


def _checked(day: str) -> str:
    if not _DAY.fullmatch(day):
        raise ValueError(f"write {day!r} as minutes late with single spaces, such as '0 -1 - 2.5'")
    return day


_DayOfDelays = Annotated[str, AfterValidator(_checked)]


@dataclass(frozen=True, kw_only=True)
class RecordedDays:
    """How late each train ran on each recorded day. The latest quarter is kept out of planning."""

    dates: Annotated[tuple[str, ...], Field(min_length=FEWEST_DAYS)] = rule(
        "dates", f"The days in order, at least {FEWEST_DAYS}."
    )
    delays: dict[str, tuple[_DayOfDelays, ...]] = rule(  # noqa: RUF009
        "recorded delays",
        "By train id, a text for each date: the minutes late at each departure and arrival of its "
        f"published stops, in order and parted by spaces. `{UNRECORDED}` is a time that was not "
        "recorded, and an empty text a day without records.",
    )

    @property
    def planning(self) -> range:
        """The places in `dates` of the days that plans are made on."""
        return range(len(self.dates) - ceil(_HELD_BACK_SHARE * len(self.dates)))

    @property
    def held_back(self) -> range:
        """The places in `dates` of the latest days, which only judge the result."""
        return range(len(self.planning), len(self.dates))

    @cached_property
    def minutes_late(self) -> dict[str, Singles]:
        """Each train's recorded minutes late, by its id.

        A train's matrix has a row for each departure and arrival of its published stops, and a
        column for each date. A time that was not recorded is NaN.
        """
        return {train: _matrix(days) for train, days in self.delays.items() if any(days)}


def day_as_text(minutes_late: Iterable[float]) -> str:
    """Return one train's delays on one day in the form of `RecordedDays.delays`."""
    values = [UNRECORDED if late != late else f"{round(late, 2) + 0:g}" for late in minutes_late]
    return " ".join(values) if set(values) != {UNRECORDED} else ""


def _matrix(days: tuple[str, ...]) -> Singles:
    recorded = [f"{day} ".replace(f"{UNRECORDED} ", "nan ").split() for day in days if day]
    values = np.array(recorded, np.float32)
    matrix = np.full((values.shape[1], len(days)), np.nan, np.float32)
    matrix[:, [bool(day) for day in days]] = values.T
    return matrix
