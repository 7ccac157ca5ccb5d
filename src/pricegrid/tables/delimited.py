"""Text with separators, in any dialect, as cells."""

import codecs
import csv
import io
import re
from collections import Counter, deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.tables import headers
from pricegrid.tables.cells import Cells

SEPARATORS = "\t;|,"
BLOCK = 2**23  # bytes read at a time
RAGGED = "has more cells than the header. Remove the extra ones, and quote any value that holds a separator."


def top_rows(text: str, separator: str) -> list[list[str]]:
    lines = (line[:100_000] for line in text.split("\n", headers.TOP)[: headers.TOP])
    return [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines]


def dialect(text: str) -> tuple[str, int, list[list[str]]] | None:
    """The separator that gives the most columns, the header's row, and the first rows."""
    best, most = None, -1
    for separator in (each for each in SEPARATORS if each in text):
        rows = top_rows(text, separator)
        if (at := headers.header_row(rows)) is not None:
            usual = Counter(len(row) for row in rows[at + 1 :] if any(row)).most_common(1)
            names = sum(not {";", "\t"} & set(name) for name in rows[at] if name) + (not rows[at][0])
            if (fit := min(names, usual[0][0] if usual else 0)) > most:
                best, most = (separator, at, rows), fit
    return best


def unwrapped(text: str) -> str:
    """A spreadsheet that expects another separator takes each line for one cell, and saves it in quotes."""
    return re.sub(r'^"(.*)"$', lambda line: line[1].replace('""', '"'), text, flags=re.MULTILINE)


def parse(text: str, separator: str, skip: int, width: int, place: str) -> Cells:
    """The rows after the first ``skip``. Short ones are filled up to ``width``."""
    _check_size(text.count("\n") * width, place)
    below = text.split("\n", skip)[skip:]
    try:
        body = pd.read_csv(
            io.StringIO(separator * (width - 1) + "\n" + "".join(below)),
            sep=separator, header=None, dtype=object, na_filter=False, skip_blank_lines=False, skipinitialspace=True,
        ).to_numpy()[1:]  # fmt: skip
    except pd.errors.ParserError as error:
        if line := re.search(r"in line (\d+)", str(error)):
            raise InputError(f"{place}, row {int(line[1]) + skip - 1}: this row {RAGGED}") from None
        raise InputError(f"{place}: a quotation mark is never closed. Close it, or remove it.") from None
    return Cells.of(body)


def stream(source: Path | bytes, separator: str, skip: int, width: int, place: str) -> Cells | None:
    """As ``parse``, several times as fast and in a fraction of the memory. None unless it is regular UTF-8.

    Every row must have ``width`` cells, but for notes at the end.
    """
    notes: list[int] = []

    def irregular(row: pyarrow.csv.InvalidRow) -> str:
        notes.append(row.number)
        return "skip" if row.actual_columns == 1 and len(notes) < 100 and not row.text[:1].isdigit() else "error"

    names = [str(k) for k in range(width)]
    try:
        with pa.OSFile(str(source)) if isinstance(source, Path) else pa.BufferReader(source) as file:
            # pyarrow prints a traceback if it must hand over an irregular row that is not UTF-8.
            deque(codecs.iterdecode(iter(lambda: file.read(BLOCK), b""), "utf-8"), maxlen=0)
            file.seek(0)
            reader = pyarrow.csv.open_csv(
                file,
                pyarrow.csv.ReadOptions(use_threads=False, block_size=BLOCK, skip_rows=skip, column_names=names),
                pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, invalid_row_handler=irregular),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.binary())),
            )
            cells = Cells.of_blocks(_blocks(reader, place), width)
    except (pa.ArrowException, OSError, UnicodeError):
        return None
    text = "".join(cells.vocabulary.cells.tolist())
    is_odd = any(sign in text for sign in '"\0\x1a\ufeff\n\r')
    return None if is_odd or (notes and notes[0] <= skip + len(cells.codes)) else cells


def _blocks(reader: pyarrow.csv.CSVStreamingReader, place: str) -> Iterator[tuple[np.ndarray, list]]:
    count = 0
    for batch in (batch for batch in reader if batch.num_rows):
        count += batch.num_rows * batch.num_columns
        _check_size(count, place)
        encoded = pa.chunked_array(batch.columns).dictionary_encode().chunks
        distinct = pyarrow.compute.ascii_ltrim(encoded[-1].dictionary.cast(pa.string()), " ")
        yield np.array([chunk.indices.to_numpy() for chunk in encoded]).T, distinct.to_numpy(False).tolist()


def _check_size(cells: int, place: str) -> None:
    limits.check(cells, limits.TABLE_CELLS, f"{place}: its cells", "Split the file.")
