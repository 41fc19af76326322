"""Readings on disk, in slices that hold all the readings of a range of lots.

Grouping a hundred million readings by unit at once spills, and is several times slower than a slice at a time.
"""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

MOST_SLICES = 200
"""Each has a file open while they are written."""

NO_TELEMETRY = "SELECT 0 AS lot, NULL::TIMESTAMP AS date, 0::DOUBLE AS usage, 0::DOUBLE AS use_rate LIMIT 0"
"""A union with this, by name, has every column."""


@dataclass(frozen=True)
class ReadingSlice:
    lots: range
    """A lot is an accepted row of the shipments, numbered in its column `lot`."""
    path: Path
    """Parquet of `lot` and the readings' own columns, but for the id and those that the user's files lack."""

    def read(self) -> pa.Table:
        """With neighbouring lots together, so that grouping by lot stays in the cache."""
        with pq.ParquetFile(self.path) as file:
            rows = file.read(use_threads=False).combine_chunks()
        bands = (rows["lot"].to_numpy() - self.lots.start) // (len(self.lots) // 256 + 1)
        return _in_order_of(bands.astype(np.uint8), rows)


def write_slices(rows: pa.RecordBatchReader, slices: Sequence[ReadingSlice], others: Path) -> None:
    """The slices are equally wide and start at lot 0. Rows with a negative lot go to `others`.

    DuckDB's partitioned COPY takes twice as long.
    """
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": ["lot"]}
    width = len(slices[0].lots)
    with ExitStack() as files:
        paths = (others, *(part.path for part in slices))
        writers = [files.enter_context(pq.ParquetWriter(path, rows.schema, **plain)) for path in paths]
        for batch in rows:
            numbers = np.maximum(batch["lot"].to_numpy() // width + 1, 0).astype(np.uint8)
            ordered, sizes = _in_order_of(numbers, batch), np.bincount(numbers)
            for writer, size, end in zip(writers, sizes, np.cumsum(sizes), strict=False):
                if size:
                    writer.write_batch(ordered[end - size : end])


def _in_order_of(keys: NDArray[np.uint8], rows: pa.Table | pa.RecordBatch) -> pa.Table | pa.RecordBatch:
    """NumPy sorts bytes in one pass."""
    return rows if (keys[1:] >= keys[:-1]).all() else rows.take(np.argsort(keys, kind="stable"))
