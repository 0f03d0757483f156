"""What the workbook's sheets share: names, captions and cell styles."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from stopwise.model.run_record import RunRecord

HEADER_ROW = 3
_NAME_LIMIT = 31  # Excel's
_PAGE_TEXT_LIMIT = 255  # Excel's, for a page's header or footer


class SheetColumn(NamedTuple):
    heading: str
    width: int
    align: str = "left"


class Sheets:
    """Write names with `write_string`, so that none is ever run as a formula."""

    def __init__(self, book: Any, record: RunRecord) -> None:
        self.book, self.record = book, record
        self._styles: dict[frozenset, Any] = {}

    def style(self, **look: object) -> Any:
        if (key := frozenset(look.items())) not in self._styles:
            self._styles[key] = self.book.add_format(look)
        return self._styles[key]

    def add(self, name: str, subject: str, key: str) -> Any:
        """A sheet with its title, its key and the line's note above the header row."""
        record, sheet = self.record, self.book.add_worksheet(self._free_name(name))
        title = f"{record.line}, run {record.run_id}: {subject}"
        sheet.write_string(0, 0, title, self.style(bold=True, font_size=14))
        sheet.write_string(1, 0, key)
        if record.note:
            sheet.write_string(2, 0, record.note, self.style(italic=True))
        # Page breaks would cut those rows, so print has their text in its margins.
        sheet.set_header(_page_text("&L", f"{title}\n{key}"))
        sheet.set_footer(_page_text("&L&8&I", record.note or ""))
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        sheet.repeat_rows(HEADER_ROW)
        sheet.set_landscape()
        return sheet

    def add_table(
        self, name: str, subject: str, key: str, columns: Sequence[SheetColumn], rows: int
    ) -> Any:
        """The same, with a header row; on paper it is one page wide."""
        sheet = self.add(name, subject, key)
        for n, (heading, width, align) in enumerate(columns):
            style = self.style(bold=True, bottom=2, text_wrap=True, align=align)
            sheet.write_string(HEADER_ROW, n, heading, style)
            sheet.set_column(n, n, width)
        sheet.freeze_panes(HEADER_ROW + 1, 0)
        sheet.print_area(HEADER_ROW, 0, HEADER_ROW + rows, len(columns) - 1)
        sheet.fit_to_pages(1, 0)
        return sheet

    def _free_name(self, wanted: str) -> str:
        """Excel refuses some marks, and takes two names that differ only in case for one."""
        wanted = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", wanted).split()) or "Sheet"
        taken = {"history", *(sheet.name.casefold() for sheet in self.book.worksheets())}
        name, copies = wanted[:_NAME_LIMIT], 1
        while name.casefold() in taken:
            copies += 1
            name = wanted[: _NAME_LIMIT - len(suffix := f" ({copies})")] + suffix
        return name


def _page_text(codes: str, text: str) -> str:
    """A lone & would start a code, such as the one for the file's path."""
    room = _PAGE_TEXT_LIMIT - len(codes)
    # XlsxWriter takes even &&G for a picture; bold on and off keeps the two apart.
    escaped = text.replace("&", "&&").replace("&G", "&&B&BG")
    return codes + (escaped if len(escaped) <= room else escaped[: room - 1].rstrip("&") + "…")
