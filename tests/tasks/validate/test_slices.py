import tempfile
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import given
from hypothesis import strategies as st

from tasks.validate.slices import MOST_SLICES, ReadingSlice, write_slices


@given(st.sampled_from([1, 3, MOST_SLICES]), st.sampled_from([1, 7, 256, 5000]), st.integers(1, 9), st.data())
def test_every_row_lands_once_in_the_slice_of_its_lot(count, width, batch, data):
    lots = data.draw(st.lists(st.integers(-20, count * width - 1), max_size=30))
    rows = pa.table({"lot": pa.array(lots, pa.int32()), "row": pa.array(range(len(lots)), pa.int64())})
    with tempfile.TemporaryDirectory() as name:
        slices = [ReadingSlice(range(at * width, (at + 1) * width), Path(name, str(at))) for at in range(count)]
        write_slices(rows.to_reader(batch), slices, Path(name, "others"))
        found = [(range(-20, 0), pq.read_table(Path(name, "others"))), *((part.lots, part.read()) for part in slices)]
    for within, part in found:
        assert part.sort_by("row").to_pylist() == [row for row in rows.to_pylist() if row["lot"] in within]
