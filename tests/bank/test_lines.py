"""Which peaks of a planted periodogram count as lines."""

import numpy as np
import pytest

from skcee._bank.design import _Periodogram

BIN = 2 * np.pi / 1000


def lines(heights, low, high, floor=1.0):
    """Return the lines inside and outside a band, as {bin: whether it is strong}."""
    pilot = _Periodogram(np.zeros(1000))
    pilot.power[list(heights)], pilot.floor[:] = list(heights.values()), floor
    return [
        {round(line.angle / BIN, 6): line.is_strong for line in own}
        for own in pilot.lines(low * BIN, high * BIN)
    ]


def places(*arguments):
    return [list(own) for own in lines(*arguments)]


def test_a_peak_is_inside_if_its_bin_reaches_the_band():
    assert places({100: 90, 150: 80}, 100.4, 149.4) == [[100], [150]]
    assert places({100: 90, 150: 80}, 100.6, 149.6) == [[150], [100]]


@pytest.mark.parametrize("centre", [30, 450])
def test_a_faint_peak_counts_only_where_few_bins_were_searched(centre):
    assert places({centre: 10, 250: 10}, centre - 10, centre + 10) == [[centre], []]
    assert places({centre: 10}, 0, 500) == [[], []]


def test_the_floor_is_that_of_the_peaks_own_block():
    floor = np.where(np.arange(10) == 3, 100, 1)  # Blocks of 48 bins.
    assert places({118: 30, 168: 500, 218: 20}, 100, 300, floor) == [[118, 218], []]


@pytest.mark.parametrize("floor", [0.01, 100])
def test_a_strong_line_is_forty_times_its_floor(floor):
    assert lines({120: 41 * floor, 160: 39 * floor}, 100, 200, floor)[0] == {120: True, 160: False}


@pytest.mark.parametrize(("height", "found"), [(2e3, [200]), (2e4, [200, 206])])
def test_a_peak_must_rise_well_over_a_neighbours_side_lobes(height, found):
    # Six bins out, Hann's side lobes are at 2.3e-6 of the top.
    assert places({200: 1e8, 206: height}, 150, 250) == [found, []]


def test_close_peaks_are_one_line_unless_the_weaker_is_the_one_in_the_band():
    heights = {200: 100, 203: 80}
    assert places(heights, 150, 250) == [[200], []]
    assert places(heights, 150, 201) == [[200], []]
    assert places(heights, 202, 250) == [[203], [200]]


def test_only_the_six_strongest_inside_and_the_three_outside_are_kept():
    heights = {place: place for place in range(100, 400, 20)}
    assert places(heights, 90, 270) == [[260, 240, 220, 200, 180, 160], [380, 360, 340]]


def test_a_line_lies_at_the_centroid_of_its_lobe_and_half_a_bin_from_the_ends():
    assert places({0: 900, 200: 300, 201: 100, 500: 200}, 0, 500)[0] == [0.5, 200.25, 499.5]
