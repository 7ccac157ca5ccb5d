"""The documents in a file: the file itself, or what a zip or gzip archive holds. Sizes are checked as they unpack."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.tables import disk

ZIP, GZIP = b"PK\x03\x04", b"\x1f\x8b"
HEAD = 2_000_000  # bytes that show what a document is
DEPTH = 2  # publishers pack a day's archives into one for the month
DAMAGED = "{}: this workbook or archive is damaged or locked ({}). Download it again, or save it as CSV."
FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, RuntimeError, ValueError, OverflowError)


@dataclass(frozen=True, eq=False)
class Document:
    """``head`` is all of it, unless it is a large file at ``path``, which is left on the disk until it is needed."""

    place: str
    head: bytes
    path: Path | None = None

    def data(self) -> bytes:
        return disk.read_bytes(self.path) if self.path else self.head

    def beginning(self) -> str:
        """The text of the first lines, as well as it can be told from them alone."""
        head = self.head[:HEAD]
        if (self.path or len(self.head) > HEAD) and b"\0" not in head:
            head = head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1]
        elif self.path or len(self.head) > HEAD:
            head = self.data()
        return disk.decode(head, self.place)[:HEAD]


def documents(path: disk.PathLike) -> Iterator[Document]:
    """The contents decide the format, never the name. A workbook is one document."""
    is_large = disk.size(path) > HEAD
    whole = Document(str(path), disk.read_bytes(path, HEAD if is_large else None), Path(path) if is_large else None)
    waiting, unpacked = [(whole, 0)], 0
    while waiting:
        document, depth = waiting.pop()
        if not document.head.startswith((ZIP, GZIP)):
            yield document
            continue
        place, data = document.place, document.data()
        members = unzip(data, place, unpacked) if data.startswith(ZIP) else {"": _gunzip(data, place, unpacked)}
        unpacked += sum(map(len, members.values()))
        if "xl/workbook.xml" in members:
            yield Document(place, data)
        elif depth == DEPTH or members.keys() & {"xl/workbook.bin", "content.xml"}:
            raise InputError(f"{place}: this kind of workbook or archive is not read. Save it as xlsx or CSV.")
        else:
            names = sorted((name for name in members if not name.startswith("__MACOSX")), reverse=True)
            waiting += [(Document(f"{place}, {name}" if name else place, members[name]), depth + 1) for name in names]


def unzip(data: bytes, place: str, unpacked: int = 0) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.filename.endswith("/")]
            _check(unpacked + sum(member.file_size for member in members), place)
            return {member.filename: archive.open(member).read(member.file_size + 1) for member in members}
    except InputError:
        raise
    except FAULTS as error:
        raise InputError(DAMAGED.format(place, error)) from None


def _gunzip(data: bytes, place: str, unpacked: int) -> bytes:
    """The size that a gzip file states cannot be trusted, so it is measured before anything is kept."""
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            size = 0
            while block := stream.read(2**22):
                size += len(block)
                _check(unpacked + size, place)
            stream.seek(0)
            return stream.read(size)
    except InputError:
        raise
    except FAULTS as error:
        raise InputError(DAMAGED.format(place, error)) from None


def _check(size: int, place: str) -> None:
    limits.check(size, limits.UNPACKED_BYTES, f"{place}: its unpacked bytes", "Split the file.")
