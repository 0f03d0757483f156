"""One reader per format. Each returns None for a file that is not its own."""

from collections.abc import Callable

from stopwise.readers.document import Document
from stopwise.readers.formats import china_railway, gtfs, tables, tdx
from stopwise.readers.options import ReadOptions
from stopwise.readers.reading import Reading

Reader = Callable[[Document, ReadOptions], Reading | None]

READERS: tuple[Reader, ...] = (gtfs.read, china_railway.read, tdx.read, tables.read)
