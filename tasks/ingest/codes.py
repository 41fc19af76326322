"""Tells, from its bytes, that a Parquet column holds plain codes such as serial numbers.

Those need no trimming and cannot be markers of a missing value. Finding that out in SQL takes five times as long.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

_LONGER_THAN_A_MARKER = 8


def holds_codes(paths: Sequence[Path], column: str) -> bool:
    groups = [
        (path, about, group)
        for path in paths
        for about in [pq.read_metadata(path)]
        for group in range(about.num_row_groups)
    ]

    def check(path: Path, about: pq.FileMetaData, group: int) -> bool:
        with pq.ParquetFile(path, metadata=about) as file:
            batches = file.iter_batches(row_groups=[group], columns=[column], use_threads=False)
            return all(batch.num_columns == 1 and are_codes(batch[0]) for batch in batches)

    with ThreadPoolExecutor(pa.cpu_count()) as threads:
        found = all(threads.map(lambda place: check(*place), groups))
        threads.shutdown(cancel_futures=True)
    return found


def are_codes(values: pa.Array) -> bool:
    """ASCII from `-` to `~` without `.` or `=`, and either long or with a digit at one end. Nulls are allowed."""
    text = (values.drop_null() if values.null_count else values).cast(pa.large_string())
    if not len(text):
        return True
    _, offsets, data = text.buffers()
    edges = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    lengths = np.diff(edges)
    if not lengths.all():
        return False
    everything = np.frombuffer(data, np.uint8)
    used = everything[edges[0] : edges[-1]]
    if used.min() < ord("-") or used.max() > ord("~") or (used == ord(".")).any() or (used == ord("=")).any():
        return False
    short = np.flatnonzero(lengths < _LONGER_THAN_A_MARKER)
    ends = everything[np.stack([edges[short], edges[short + 1] - 1])]
    return bool(((ends >= ord("0")) & (ends <= ord("9"))).any(axis=0).all())
