"""A peak's p-value on flat tops and flanks, where it can be worked by hand."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import chi2, expon

from skcee._uncertainty.peaks import Trace
from tests.processes import density_of, pair, system
from tests.uncertainty.test_support import record

HALF_BIN = np.pi / 256


def steps(edges, levels):
    angles = np.ravel([(low + 1e-12, high) for low, high in pairwise(edges)])
    return Trace.of(angles, np.repeat(np.array(levels, float), 2))


@pytest.mark.parametrize(("left", "right"), [(1, 2), (1, 20), (20, 1)])
@pytest.mark.parametrize("unevenness", [1, 2])
def test_a_bin_is_tested_against_the_32_on_each_side_up_to_higher_ground(left, right, unevenness):
    def chance(flank):
        levels, bins = np.array([60, flank]), np.array([1 / unevenness, 32])
        ratios = expon.logpdf(levels, scale=levels) - expon.logpdf(
            levels, scale=np.average(levels, weights=bins)
        )
        return chi2.sf(2 * bins @ ratios, 1)

    edges = [0, 0.3, 1.5 - HALF_BIN, 1.5 + HALF_BIN, 2.5, np.pi]
    trace = steps(edges, [99, left, 60, right, 99])
    # Bursts tie together only what lasts as long as the record: the top.
    own = record(128, 256)._replace(pair_share=4 / 3, unevenness=np.repeat([1, unevenness], 2))
    trace = Trace.of(np.insert(trace.angles, 5, 1.5), np.insert(trace.values, 5, 60))
    chances = np.array([chance(left), chance(right)])
    beside = (1 + 0.1 * np.array([1.2, 1]) / HALF_BIN) * chances
    expected = -np.expm1(-max((6 + 4 * 256) * chances.min(), *beside))
    assert trace.pvalue(5, 0, own, 1) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("burstiness", [1.5, 3])
@pytest.mark.parametrize("n_channels", [1, 3])
def test_bursts_lengthen_the_flanks_and_lower_the_top(burstiness, n_channels):
    half_bin = np.pi / 1024
    trace = steps([0, 1.5 - half_bin, 1.5, 1.5 + half_bin, np.pi], [1, 200, 200, 1])
    own = record(1024, burstiness=burstiness)
    levels = np.array([200 / (1 + n_channels * (burstiness**0.3 - 1)), 1])
    bins = np.array([1, (65 * burstiness - 1) / 2]) / burstiness
    pooled = np.average(levels, weights=bins)
    gain = 2 * bins @ (expon.logpdf(levels, scale=levels) - expon.logpdf(levels, scale=pooled))
    expected = -np.expm1(-(6 + 4 * 1024) * chi2.sf(gain, 2 * n_channels - 1))
    assert trace.pvalue(3, 0, own, n_channels) == pytest.approx(expected, rel=1e-4, abs=0)


def test_dividing_out_two_resonances_leaves_the_third():
    poles = [*pair(0.999, 1), *pair(0.998, 1.01), *pair(0.9995, 1.02)]
    angles = np.linspace(0.99, 1.03, 200)
    whole, third = (density_of(system(p, []))(angles / (2 * np.pi)) for p in (poles, poles[4:]))
    left = Trace.of(angles, whole).without(np.array([1, 1.01]), np.array([0.002, 0.004]))
    assert np.ptp(np.log(left.values / third)) < 0.06  # The mirror images tilt it a little.


def test_however_short_the_record_a_peak_past_a_quarter_of_the_range_needs_both_sides():
    for angle, is_real in ((0.7, True), (0.9, False)):
        trace = Trace.of(np.array([0, angle, 1.4, 1.41, np.pi]), np.array([1, 1, 1, 1e-30, 1e-30]))
        assert (trace.pvalue(1, 0, record(4), 1) < 0.05) == is_real
