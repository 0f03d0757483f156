"""The readers, one for each format. Each returns None for a file that is not in its format."""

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
