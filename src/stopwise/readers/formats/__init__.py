"""One reader per format. Each returns None for a file that is not its own."""

from collections.abc import Callable

from stopwise.readers.document import Document
from stopwise.readers.formats import gtfs, json_replies, tables
from stopwise.readers.options import ReadOptions
from stopwise.readers.raw import Reading

Reader = Callable[[Document, ReadOptions], Reading | None]

READERS: tuple[Reader, ...] = (
    gtfs.read,
    json_replies.read_12306,
    json_replies.read_tdx,
    tables.read,
)
