"""A Parquet file's columns, as cells."""

import io
import json
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from pricegrid import limits
from pricegrid.errors import InputError
from pricegrid.tables.archives import Document
from pricegrid.tables.cells import Cells

SIGNATURE = b"PAR1"
BLOCK = 4_000_000  # cells read at a time


def read(document: Document) -> tuple[list[str], Cells]:
    place = document.place
    try:
        source = document.path or io.BytesIO(document.head)
        stored, schema = pq.read_metadata(source), pq.read_schema(source)
        limits.check(stored.num_rows * stored.num_columns, limits.TABLE_CELLS, f"{place}: its cells", "Split the file.")
        size = sum(stored.row_group(k).total_byte_size for k in range(stored.num_row_groups))
        limits.check(size, limits.UNPACKED_BYTES, f"{place}: its unpacked bytes", "Split the file.")
        for field in (field for field in schema if pa.types.is_nested(getattr(field.type, "storage_type", field.type))):
            raise InputError(f"{place}: the column {field.name!r} holds lists or records. Keep one value a cell.")
        with pq.ParquetFile(source, read_dictionary=schema.names) as file:  # a long text is not copied for each row
            cells = Cells.of_blocks(_blocks(file), len(schema))
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        raise InputError(f"{place}: this Parquet file is damaged ({error}). Write it again.") from None
    return ["index" if name.startswith("__index_level_") else name for name in schema.names], cells


def _blocks(file: pq.ParquetFile) -> Iterator[tuple[np.ndarray, list]]:
    for batch in file.iter_batches(BLOCK // max(1, file.metadata.num_columns) + 1, use_threads=False):
        codes, distinct = np.empty((batch.num_rows, batch.num_columns), np.int32), [""]
        for k, column in enumerate(batch.columns):
            encoded = _plain(column, batch.schema.field(k)).dictionary_encode()
            codes[:, k] = encoded.indices.cast(pa.int32()).fill_null(-len(distinct)).to_numpy() + len(distinct)
            distinct += _cells(encoded.dictionary)
        yield codes, distinct


def _plain(column: pa.Array, field: pa.Field) -> pa.Array:
    """pandas stores a period as a count. Whether pyarrow knows that type depends on what has been imported."""
    marks = field.metadata or {}
    name, details = marks.get(b"ARROW:extension:name", b"").decode(), marks.get(b"ARROW:extension:metadata")
    if isinstance(column, pa.ExtensionArray):
        name, column = field.type.extension_name, column.storage
    if name != "pandas.period":
        return column
    frequency = json.loads(details)["freq"] if details else field.type.freq
    starts = pd.PeriodIndex.from_ordinals(column.fill_null(pd.NaT.value).to_numpy(), freq=frequency).start_time
    return pa.array(starts.as_unit("s"))


def _cells(values: pa.Array) -> list:
    if pa.types.is_floating(values.type):
        return ["" if value != value else value for value in values.to_numpy(zero_copy_only=False).tolist()]
    cells = values.to_pylist()
    return [float(c) if isinstance(c, Decimal) else str(c) if isinstance(c, bool | datetime) else c for c in cells]
