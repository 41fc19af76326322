"""Merging cells treats each column as its role says, also a column that the merge has never heard of."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from warranty_core.fleet import SURVIVED, Fleet, FurtherColumn, Role
from warranty_core.fleet.binning import binned_coordinates, combine, merge

TOGETHER = np.zeros(3, dtype=int)


def cells(**further):
    fleet = Fleet.of([1.0, 4, 4], SURVIVED, count=[2, 1, 1], cohort=[7, 7, 8])
    return fleet.with_columns({name: FurtherColumn(np.array(values), role) for name, (values, role) in further.items()})


def test_each_role_by_hand():
    fleet = cells(
        length=([0.0, 4, 8], Role.BINNED),
        load=([[1.0, 0], [1, 4], [5, 0]], Role.AVERAGED),
        cost=([1.0, 2, 3], Role.SUMMED),
    )
    merged, labels = merge(fleet, TOGETHER, across=["cohort"])
    assert labels.tolist() == [0, 0, 0]
    assert [merged[name].tolist() for name in ("count", "age", "length", "load", "cost")] == [
        [4],
        [2.5],
        [3],
        [[2, 1]],
        [6],
    ]
    assert merge(fleet, TOGETHER, across=["cohort"], geometric=True)[0].age == pytest.approx([2])
    assert [values.tolist() for values in binned_coordinates(fleet)[-1:]] == [[0, 4, 8]]


def test_a_new_category_keeps_cells_apart_instead_of_taking_the_first_members_value():
    merged, labels = merge(cells(plant=([3, 5, 3], Role.KEY)), TOGETHER, across=["cohort"])
    assert (merged["plant"].tolist(), merged.count.tolist(), labels.tolist()) == ([3, 5], [3, 1], [0, 1, 0])
    assert merged.cohort.tolist() == [0, 7]  # blank where its members differ


def test_a_further_column_cannot_hide_one_of_the_fleets():
    with pytest.raises(ValueError, match="`age` is already"):
        cells(age=([1, 2, 3], Role.KEY))


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2), st.floats(0, 99), st.integers(1, 9)), min_size=1))
def test_units_and_their_total_age_are_kept_within_every_key(rows):
    label, cohort, age, count = map(np.array, zip(*rows, strict=True))
    merged, labels = merge(
        Fleet.of(age, SURVIVED, count=count, cohort=cohort), np.unique(label, return_inverse=True)[1]
    )
    np.testing.assert_array_equal(merged.cohort[labels], cohort)
    np.testing.assert_allclose(
        np.bincount(merged.cohort, merged.count * merged.age), np.bincount(cohort, count * age), atol=1e-9
    )


@pytest.mark.parametrize("first", [10**17, -(10**17), 2**63 - 3])
def test_long_serial_numbers_stay_apart(first):
    fleet = Fleet.of([1, 2, 3], SURVIVED, unit=[first, first + 1, first + 2])
    assert fleet.unit.tolist() == [first, first + 1, first + 2]


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(-(2**63), 2**63 - 1)), min_size=1))
@example([(0, 0), (1, 2**62 - 1), (2, 5), (4, 0)])
def test_combinations_are_numbered_in_order_however_large_the_labels(rows):
    distinct = sorted(set(rows))
    assert combine(*np.array(rows).T).tolist() == [distinct.index(row) for row in rows]
