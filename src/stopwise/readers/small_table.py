"""Any small table with known headers, saved in any of the ways that timetables are."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from stopwise.model.errors import InputError
from stopwise.readers.document import Document
from stopwise.readers.headers import fold, spellings
from stopwise.readers.limits import Refused
from stopwise.readers.sheet import cell_at
from stopwise.readers.sources import load_files


def read_small_table(
    path: Path, columns: Mapping[str, Sequence[str]], encoding: str | None = None
) -> list[tuple[int, dict[str, str]]]:
    """Each row's number and its cells by field. `columns` gives each field's other headers."""
    if not path.is_file():
        raise InputError(f"{path} is not a file.")
    try:
        sheets = Document(load_files(path)[0], encoding, {}).sheets
    except Refused:
        raise
    except InputError as error:
        raise InputError(f"{path} cannot be read: {error}.") from None
    missing = list(columns)
    for sheet in sheets:
        for index, (_, header) in enumerate(sheet.rows[:50]):
            found = _find(header, columns)
            missing = min(missing, [field for field in columns if field not in found], key=len)
            if missing:
                continue
            rows = [row for row in sheet.rows[index + 1 :] if row[1] != header]
            for position, cells in rows:
                if any(cells[len(header) :]):
                    raise InputError(
                        f"{path}, row {position} has more cells than the header. "
                        "Put quotation marks around a cell that holds the separator."
                    )
            return [(n, {f: cell_at(cells, c) for f, c in found.items()}) for n, cells in rows]
    raise InputError(
        f"{path} has no column {', '.join(missing)}. Its header should be: {','.join(columns)}"
    )


def _find(header: list[str], columns: Mapping[str, Sequence[str]]) -> dict[str, int]:
    found: dict[str, int] = {}
    for field, others in columns.items():
        for word in map(fold, (field, *others)):
            for column, title in enumerate(header):
                if word in spellings(title) and column not in found.values():
                    found.setdefault(field, column)
    return found
