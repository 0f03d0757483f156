"""Keeps account of the raw rows, so that each ends up used, off the line or day, or rejected."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import polars as pl

from stopwise.derive.trains.listings import ListedCall
from stopwise.derive.trains.published import Obstacle, PublishedTrain
from stopwise.readers.raw import RawSnapshot
from stopwise.schema.columns import conform, frame_of
from stopwise.schema.curated import REJECTED_ROWS, ROW_FATES

_NAMED_IN_A_WARNING = 5


class LeftOut(NamedTuple):
    """A train that may belong to the line, but is not planned."""

    train: str
    reason: str
    detail: str
    faulty: bool  # false where nothing is wrong with it, as on a parallel line


class Ledger:
    """Collects the rejected rows and trains while a line is derived, with the reason for each."""

    def __init__(self, raw: RawSnapshot) -> None:
        self.place = raw.place
        self.left_out: list[LeftOut] = []
        self.warnings: list[str] = []
        self._row_ids = raw.rows.select("row_id")
        self._rejected: dict[int, tuple[int, str | None, str | None, str, str]] = {}
        self._fixed: set[int] = set()
        self._off = pl.DataFrame(schema={"row_id": pl.Int32, "reason": pl.String})

    def place_of(self, train: PublishedTrain) -> str:
        """Return the file and row of a train's first call, for messages."""
        return self.place(train.stops[0].call.row_id)

    def set_off_reasons(self, reasons: pl.DataFrame) -> None:
        """Store the `reason` to give for each `row_id` that ends up neither used nor rejected."""
        self._off = reasons.unique("row_id", keep="first")

    def reject_row(self, row: ListedCall, reason: str, what: str) -> None:
        """Reject one row and keep its train. `what` explains the fault in a sentence."""
        self._reject([row], reason, f"{self.place(row.row_id)}: {what}")

    def reject_train(
        self,
        number: str,
        rows: Sequence[ListedCall],
        reason: str,
        detail: str,
        *,
        faulty: bool = True,
    ) -> None:
        """Reject a train and all its rows.

        `reason` is a few fixed words, and `detail` a sentence that names the file and row. Only
        `faulty` trains count towards the limit on the rejected share.
        """
        self._reject(rows, reason, detail)
        self.left_out.append(LeftOut(number, reason, detail, faulty))

    def keep_fixed(self, number: str, rows: Sequence[ListedCall], detail: str) -> None:
        """Note that a chosen train cannot be planned, and stays on the track as an obstacle."""
        self._fixed.update(row.row_id for row in rows)
        self.left_out.append(LeftOut(number, Obstacle.NO_ROUTE.value, detail, faulty=False))

    def _reject(self, rows: Iterable[ListedCall], reason: str, detail: str) -> None:
        for row in (each for call in rows for each in (call, call.joined) if each):
            self._rejected[row.row_id] = (row.row_id, row.number, row.station, reason, detail)

    def close(self, trains: Sequence[PublishedTrain]) -> tuple[dict[str, pl.DataFrame], list[str]]:
        """Return the row fates and rejected rows by table name, and the warnings about them.

        The rows of the planned `trains` are the used ones.
        """
        calls = [stop.call for train in trains for stop in train.stops]
        used = {each.row_id for call in calls for each in (call, call.joined) if each}
        rejected = frame_of(
            REJECTED_ROWS, (row for n, row in sorted(self._rejected.items()) if n not in used)
        )
        is_used, why = pl.col("row_id").is_in(list(used)), pl.col("why")
        is_fixed = pl.when(pl.col("row_id").is_in(list(self._fixed))).then(
            pl.lit(Obstacle.NO_ROUTE.value)
        )
        fates = (
            self._row_ids.join(self._off, on="row_id", how="left")
            .join(rejected.select("row_id", why="reason"), on="row_id", how="left")
            .with_columns(
                fate=pl.when(is_used)
                .then(pl.lit("used"))
                .when(why.is_not_null())
                .then(pl.lit("rejected"))
                .otherwise(pl.lit("off")),
                reason=pl.when(~is_used).then(pl.coalesce(why, is_fixed, "reason")),
            )
            .sort("row_id")
        )
        frames = {ROW_FATES.name: conform(ROW_FATES, fates), REJECTED_ROWS.name: rejected}
        return frames, [*self._warnings(rejected), *self.warnings]

    def _warnings(self, rejected: pl.DataFrame) -> list[str]:
        trains = defaultdict(list)
        for train in self.left_out:
            trains[train.reason].append(train)
        warnings = [
            f"{'Fixed' if reason == Obstacle.NO_ROUTE else 'Left out'} "
            f"{counted(len(alike), 'train')} ({reason}): "
            f"{some([train.train for train in alike])}. {alike[0].detail}"
            for reason, alike in trains.items()
        ]
        alone = rejected.filter(~pl.col("detail").is_in([train.detail for train in self.left_out]))
        for (reason,), rows in alone.group_by("reason", maintain_order=True):
            warnings.append(
                f"Rejected {counted(rows.height, 'row')} of trains that stay ({reason}). "
                f"{rows['detail'][0]}"
            )
        return warnings


def counted(count: int, thing: str) -> str:
    """Return a count with its noun, such as "1 train" or "1,200 trains"."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def some(names: Sequence[str]) -> str:
    """Return the first few names, followed by how many more there are."""
    more = len(names) - _NAMED_IN_A_WARNING
    return ", ".join(names[:_NAMED_IN_A_WARNING]) + (f" and {more} more" if more > 0 else "")
