"""How much a snapshot may hold. A national scrape is 2 MB, 35,000 rows and 4,500 trains."""

from dataclasses import dataclass

from stopwise.model.errors import InputError

_MB = 1024 * 1024


class Refused(InputError):
    """Stops the whole snapshot, where a merely damaged file would only be rejected."""


@dataclass(frozen=True)
class Limit:
    most: int
    unit: str

    def check(self, amount: int, where: str) -> None:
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
