"""The orders and families that the data and the user allow a joint model."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from skcee import VectorCovarianceExtensionFilter as Joint
from skcee._joint import fitting
from skcee._joint.contest import Contest
from skcee._signals.floors import floor_for_gaps
from tests.joint.data import FREE, echoed, noise, record_of, watch

FAR = echoed(600, 2, {25: 0.8})


def test_the_fewest_rows_leave_two_to_spare():
    assert Joint(3, ()).fit(noise((14, 3))).order_ == 3
    with pytest.raises(ValueError, match=r"has 13 samples.*at least 14"):
        Joint(3, ()).fit(noise((13, 3)))


def test_a_given_maximum_leaves_two_rows_for_each_tap():
    assert fitting._orders(FREE._replace(max_order=50), 60, 60, 3) == (range(11), 10)


def test_the_sparsest_channel_and_the_longest_record_set_the_orders(monkeypatch):
    calls, X = watch(monkeypatch, fitting, "_orders"), noise((2, 2, 40))
    X[1, :, 10:] = X[0, 1, 5:8] = np.nan
    fitting.fit_joint(X, FREE._replace(order=1, numerator=np.ones(1)), False)
    assert calls[0][1:] == (47, 40, 2)


def test_filtered_channels_with_a_gap_start_under_the_floor_that_it_needs(monkeypatch):
    calls = watch(monkeypatch, fitting, "_standardized")
    X = sosfilt(butter(8, 0.3, output="sos"), noise((2, 700)))[:, 100:]
    X[0, 300:303] = np.nan
    fitting.fit_joint(X, FREE._replace(order=1, numerator=np.ones(1)), False)
    assert calls[0][2] == max(floor_for_gaps(x[None]) for x in X) > 0


def families(spec, only_shared, orders=range(4)):
    found = Contest(record_of(FAR, 3), spec, orders, only_shared)
    return [entry.candidate.structure for entry in found.ranking]


def test_only_a_free_search_tries_matrix_zeros_or_links():
    assert families(FREE, False)[0][:2] == ("linked", 25)
    for spec, only_shared in ((FREE, True), (FREE._replace(numerator=np.ones(1)), False)):
        assert not {"matrix", "linked"} & {s.family for s in families(spec, only_shared)}


def test_a_given_order_is_kept_whatever_it_leaves():
    assert {s.order for s in families(FREE._replace(order=2), False, range(2, 3))} == {2}
