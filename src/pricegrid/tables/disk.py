"""Bytes in and text out, with errors that name the file."""

import codecs
import os
import uuid
from pathlib import Path

from pricegrid import limits
from pricegrid.errors import InputError

PathLike = str | os.PathLike[str]


def read_bytes(path: PathLike) -> bytes:
    try:
        limits.check(Path(path).stat().st_size, limits.FILE_BYTES, f"{path}: its bytes", "Split the file.")
        with Path(path).open("rb") as file:
            return file.read(limits.FILE_BYTES)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({cause}). Name a file that you may read.") from None


def decode(data: bytes, place: PathLike) -> str:
    """UTF-8, UTF-16 or UTF-32 with or without a byte-order mark, or else Windows-1252."""
    head = data[:400]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif head.count(0) > len(head) / 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding).rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{place}: this is not text in a usual encoding. Save it as UTF-8.")


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    write_bytes(path, text.encode(encoding, errors="replace"))


def write_bytes(path: PathLike, data: bytes) -> None:
    """Write atomically: a reader, or a crash, finds the old file or the whole new one."""
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is not a regular file")
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be written ({cause}). Name a file in a folder that exists.") from None
    finally:
        if draft.exists():
            draft.unlink()


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name as a formula. ``from_text`` undoes it."""
    return f"'{cell}" if cell.lstrip("' ").startswith(tuple("=+-@\t\r")) else cell


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell
