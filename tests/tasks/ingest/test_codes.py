from datetime import date

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tasks.ingest import parquet
from tasks.ingest.codes import are_codes

ODD = ["", " 7", "7\t", "n/a", "NULL", "<NA>", "(blank)", "-", '="007"', "12.0", "1.2E+11", "７", "é1", "a\u200b1"]
CODES = ["7", "A7", "7A", "007", "SN-1000/b", "abcdefgh"]


@given(st.lists(st.sampled_from([*ODD, *CODES, None]), max_size=6), st.integers(0, 3))
def test_only_codes_are_codes_in_any_part_of_an_array(values, skipped):
    assert are_codes(pa.array(values, pa.string())[skipped:]) == (not set(values[skipped:]) & set(ODD))


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.dictionary(pa.int8(), pa.string())])
def test_one_odd_value_in_the_last_row_group_of_the_last_file_is_found(tmp_path, read_path, kind):
    paths = [tmp_path / "a.parquet", tmp_path / "b.parquet"]
    for path, ids in zip(paths, (CODES, [*CODES, "8 "]), strict=True):
        rows = pa.table({"unit_id": pa.array(ids).cast(kind), "failure_date": [date(2024, 1, 1)] * len(ids)})
        pq.write_table(rows, path, row_group_size=2)
    assert sorted(read_path("*.parquet")["unit_id"]) == sorted([*CODES, *CODES, "8"])


@pytest.mark.parametrize("ids", [[*CODES, None], *(["7", odd] for odd in ODD)])
def test_the_short_cut_changes_no_value(tmp_path, read_path, monkeypatch, ids):
    pq.write_table(pa.table({"unit_id": ids, "failure_date": [date(2024, 1, 1)] * len(ids)}), tmp_path / "r.parquet")
    quick = read_path("r.parquet")
    monkeypatch.setattr(parquet, "are_codes", lambda *_: False)
    slow = read_path("r.parquet")
    assert (quick["unit_id"], quick["_problem"]) == (slow["unit_id"], slow["_problem"])
