"""Limits on a snapshot's size. For scale, a national scrape has 2 MB and 35,000 rows."""

from dataclasses import dataclass

from stopwise.model.errors import InputError

_MB = 1024 * 1024


class Refused(InputError):
    """An error that stops the whole snapshot. Any other InputError rejects only one file."""


@dataclass(frozen=True)
class Limit:
    """The most that a snapshot may hold of one thing, with the words for it in a message."""

    most: int
    unit: str

    def check(self, amount: int, where: str) -> None:
        """Refuse the snapshot if the amount is over the limit. `where` names the file at fault."""
        if amount > self.most:
            most = f"{self.most // _MB} MB" if "bytes" in self.unit else f"{self.most:,}"
            raise Refused(
                f"{where} is past the limit of {most} {self.unit.removeprefix('bytes ')}. "
                "Cut the source down to the region, operator or month that you plan."
            )


FILE_BYTES = Limit(256 * _MB, "bytes in one file")
UNPACKED_BYTES = Limit(512 * _MB, "bytes unpacked")
JSON_BYTES = Limit(128 * _MB, "bytes in one JSON file")
FILES = Limit(50_000, "files")
FOLDER_DEPTH = Limit(8, "levels of folders")
ZIP_DEPTH = Limit(2, "levels of zips inside one another")
ROWS = Limit(2_000_000, "rows")
COLUMNS = Limit(16_384, "columns")
CELLS = Limit(40_000_000, "cells")
TRAINS = Limit(200_000, "trains")
STATIONS = Limit(50_000, "stations")
# Records of real running are read a block at a time, so a file of them may be far larger.
RECORD_ROWS = Limit(200_000_000, "rows of records in one file")
