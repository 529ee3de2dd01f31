"""Filling the gaps of joint channels, and the lattice that it rests on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcee._joint import gaps
from skcee._joint.lattice import fit_lattice, lattice_of
from tests.joint.data import echoed, noise, scattered, watch
from tests.joint.oracles import block_toeplitz
from tests.vector_processes import KNOWN_VECTORS


def test_records_shorter_than_the_order_are_filled_as_by_the_dense_gaussian():
    lags, lengths = KNOWN_VECTORS["full2"].covariances(5), np.array([2, 3, 6])
    y = noise((3, 6, 2)) * (np.arange(6) < lengths[:, None])[:, :, None]
    y[:, 1, 0] = y[1:, 2, 1] = np.nan
    pattern = gaps.RecordGaps(np.isnan(y), lengths, 5)
    values, _ = pattern.expect(np.nan_to_num(y), lattice_of(lags), 5)
    for found, own, length in zip(values, y, lengths):
        own, covariance = own[:length].ravel(), block_toeplitz(lags, length)
        seen = ~np.isnan(own)
        expected = covariance[:, seen] @ np.linalg.solve(covariance[seen][:, seen], own[seen])
        assert_allclose(found[:length].ravel(), expected, atol=1e-9)


def test_only_observed_values_count_as_evidence(monkeypatch):
    calls, y = watch(monkeypatch, gaps, "change_to_come"), noise((1, 100, 2))
    y[0, 10:30, 0] = y[0, 50:60] = np.nan
    gaps.complete_channels(y, np.array([100]), 2)
    assert {n_rows for *_, n_rows in calls} == {80}


def test_filling_ends_within_a_twentieth_of_each_coefficients_sampling_error(monkeypatch):
    y = scattered(echoed(300, 3, {2: 1}), 0.05)[None]
    to_come = iter(0.05 * 18 * np.array([4, 1.1, 0.9, 0.4, 0]))  # Two lags of nine coefficients.
    monkeypatch.setattr(gaps, "change_to_come", lambda *_: next(to_come))
    assert gaps.complete_channels(y, np.array([300]), 2).unsettled == 0
    assert len(list(to_come)) == 2


def test_the_lattice_of_lag_zero_alone_whitens_it():
    covariance = np.array([[2.0, 0.6], [0.6, 1]])
    ((whitener,),) = lattice_of(covariance[None]).forward
    assert_allclose(whitener @ covariance @ whitener.T, np.eye(2), atol=1e-12)


@pytest.mark.parametrize(("size", "has_floor"), [(1e-4, False), (2e-6, True)])
def test_noise_is_added_before_an_error_drowns_in_the_rounding_of_the_lags(size, has_floor):
    y = np.sqrt(2) * np.sin(1.3 * np.arange(400))[None, :, None] + size * noise((1, 400, 1))
    assert (fit_lattice(y, np.array([400]), 12).noise_floor > 0) == has_floor
