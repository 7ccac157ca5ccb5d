"""Bytes in and text out, with errors that name the file."""

import codecs
import os
import platform
import re
import stat
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pricegrid import limits
from pricegrid.errors import InputError

PathLike = str | os.PathLike[str]
# Many Western texts are valid Shift-JIS by chance, but their accents then give rare kanji, and not two common signs.
_JAPANESE = re.compile(rb"(?:[\x82\x83\x88-\x98][\x40-\xfc]){2}|\x89\x7e/")  # or the sign for yen
ABANDONED = 3600  # seconds after which a draft is surely no longer being written
_DRAFT = re.compile(r"\.pricegrid-(?P<machine>[0-9a-f]{8})-(?P<process>[0-9]{1,9})-[0-9a-f]{32}\.tmp")
_before_reading: list[Callable[[PathLike], None]] = []


@contextmanager
def before_each_read(check: Callable[[PathLike], None]) -> Iterator[None]:
    """In this block, ``check`` sees the path of every file that is about to be read."""
    _before_reading.append(check)
    try:
        yield
    finally:
        _before_reading.remove(check)


def is_same_file(one: PathLike, other: PathLike) -> bool:
    """However the two are spelt or linked. They need not exist."""
    with suppress(OSError, ValueError):
        one, other = os.path.realpath(one), os.path.realpath(other)
        return one == other or Path(one).samefile(other)
    return False


def size(path: PathLike) -> int:
    for check in _before_reading:
        check(path)
    with _reading(path):
        found = Path(path).stat().st_size
    limits.check(found, limits.FILE_BYTES, f"{path}: its bytes", "Split the file.")
    return found


def read_bytes(path: PathLike, most: int | None = None) -> bytes:
    expected = size(path)
    with _reading(path), Path(path).open("rb") as file:
        return file.read(most or (-1 if expected else limits.FILE_BYTES))  # a pipe has no size


@contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({cause}). Name a file that you may read.") from None


def decode(data: bytes, place: PathLike) -> str:
    """UTF-8, UTF-16 or UTF-32 with or without a byte-order mark, or else Shift-JIS or Windows-1252."""
    head = data[:400]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif head.count(0) > len(head) / 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8", "cp932", "cp1252"]
    for encoding in encodings:
        try:
            text = data.decode(encoding).rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" not in text and (encoding != "cp932" or _JAPANESE.search(data)):
            text = text.replace("\ufeff", "")
            return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    raise InputError(f"{place}: this is not text in a usual encoding. Save it as UTF-8.")


def write_text(path: PathLike, text: str, encoding: str = "utf-8") -> None:
    write_bytes(path, text.encode(encoding, errors="replace"))


def write_bytes(path: PathLike, data: bytes) -> None:
    """Write atomically: a reader, or a crash, finds the old file or the whole new one.

    A file keeps its owner and its permissions. One that is read-only is refused.
    """
    try:
        target, old = Path(os.path.realpath(path)), None
        with suppress(FileNotFoundError):
            old = target.stat()
        if old and not stat.S_ISREG(old.st_mode):
            raise OSError("it is not a regular file")
        if old and not (old.st_mode & 0o222 and os.access(target, os.W_OK)):
            raise OSError("it is read-only")
        _replace(target, data, old)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "Name a file that you may write, in a folder that exists."
        raise InputError(f"{path}: cannot be written ({cause}). {remedy}") from None


def _replace(target: Path, data: bytes, old: os.stat_result | None) -> None:
    machine = f"{zlib.crc32(platform.node().encode()):08x}"
    _remove_abandoned_drafts(target.parent, machine)
    draft = target.with_name(f".pricegrid-{machine}-{os.getpid()}-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            if old:
                draft.chmod(stat.S_IMODE(old.st_mode))
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        new = draft.stat()
        if old and (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
            try:
                os.chown(draft, old.st_uid, old.st_gid)
            except PermissionError:  # a colleague's file stays theirs only if it is written in place
                target.write_bytes(data)
                return
        draft.replace(target)
    finally:
        with suppress(OSError):
            draft.unlink()


def _remove_abandoned_drafts(folder: Path, machine: str) -> None:
    """A save that is killed cannot remove its draft, so the next save in that folder does."""
    for draft in folder.glob(".pricegrid-*.tmp"):
        if found := _DRAFT.fullmatch(draft.name):
            with suppress(OSError):
                is_dead = found["machine"] == machine and _has_ended(int(found["process"]))
                if is_dead or time.time() - draft.stat().st_mtime > ABANDONED:
                    draft.unlink()


def _has_ended(process: int) -> bool:
    try:
        if os.name == "posix":  # signal 0 only asks; on Windows it would interrupt
            os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name as a formula. ``from_text`` undoes it."""
    return f"'{cell}" if cell.lstrip("' ").startswith(tuple("=+-@\t\r")) else cell


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell
