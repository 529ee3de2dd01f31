"""Joint models past the usual search's orders."""

import numpy as np
import pytest
from scipy.signal import lfilter

from skcee._joint.entries import Entry
from skcee._joint.reach import _by_bands, reach_further
from skcee._joint.search import VectorSearch
from tests.joint.data import echoed, noise, record_of, standard


def short_entry(record):
    search = VectorSearch(record, range(2))
    search.with_numerator(np.ones(1))
    return Entry(search.ranking[0], record)


@pytest.mark.parametrize("sigma", [[1.0], [1, 0, 0, 0, 0, 0, 0.01]])
def test_a_long_autoregression_stops_at_the_last_lag_that_pays(sigma):
    record = record_of(echoed(500, 2, {6: 0.8}), 20)
    found = reach_further(record, short_entry(record), 1, 20, np.array(sigma))
    assert found.candidate.structure[1:3] == (6, len(sigma) - 1)


def test_bands_are_judged_within_records_of_unequal_length():
    y = standard(lfilter([1], np.r_[1, 0, 0, 0, -0.8], noise((1200, 2)), axis=0))
    record = record_of(y.reshape(2, 600, 2), 16, [600, 300])
    assert 4 <= _by_bands(record, short_entry(record), 0, np.arange(17) > 1) <= 8


def test_neither_a_gap_nor_the_padding_of_a_short_record_is_observed():
    y = noise((2, 30, 2))
    y[0, 3:6, 1] = np.nan
    assert record_of(y, 1, [30, 20]).counts.tolist() == [50, 47]
