"""A table of stations with their coordinates, which some sources keep beside the timetable."""

from stopwise.readers.headers import means
from stopwise.readers.reading import RawStation, degrees
from stopwise.readers.sheet import Sheet, cell_at


def read(sheet: Sheet) -> list[RawStation]:
    """Every text cell is offered as the name, since such lists mislabel names and codes.

    Only names at which a train calls are kept in the end.
    """
    for index, (_, header) in enumerate(sheet.rows[:10]):
        north, east, name = (
            next((column for column, title in enumerate(header) if means(title, field)), None)
            for field in ("latitude", "longitude", "station")
        )
        if north is None or east is None or name is None:
            continue
        is_call_table = any(means(title, "departure") for title in header)
        stations = {}
        for _, cells in sheet.rows[index + 1 :]:
            place = degrees(cell_at(cells, north), 90), degrees(cell_at(cells, east), 180)
            if None not in place and any(place):
                for text in [cell_at(cells, name)] if is_call_table else cells:
                    if text == cell_at(cells, name) or text.isalpha():
                        stations[text] = RawStation(text, None, *place)
        return list(stations.values())
    return []
