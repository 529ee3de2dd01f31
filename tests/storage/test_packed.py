import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee._storage.packed import pack, pack_covariances, unpack, unpack_covariances

FIXTURE = Path(__file__).parents[1] / "fixtures" / "version5_long.json"


@given(arrays(float, array_shapes(min_side=0)))
def test_any_floats_come_back_bit_for_bit(values):
    found = unpack(json.loads(json.dumps(pack(values))), values.shape, "x", any_value=True)
    assert (found.shape, found.tobytes()) == (values.shape, values.tobytes())


def test_a_covariance_keeps_the_rounding_that_parts_its_halves():
    matrices = np.array([[[2, 0.1], [0.1, 1]], [[2, 0.1], [np.nextafter(0.1, 1), 1]]])
    assert_array_equal(unpack_covariances(pack_covariances(matrices), 2, 2, "P"), matrices)
    with pytest.raises(ValueError, match="not a covariance"):
        unpack_covariances(pack_covariances(matrices * [[[1]], [[-1]]]), 2, 2, "P")


@pytest.mark.parametrize(
    ("stack", "name", "value", "message"),
    [
        ("members", "series", 9, "order of their series"),
        ("members", "a", 3, "a has a root on or outside"),
        ("members", "sigma", -1, "sigma has a root on or outside"),
        ("members", "noise_variance", 0, "noise_variance"),
        ("members", "weight", -1, "weight"),
        ("members", "level", np.nan, "level is not finite"),
        ("members", "differences", 3, "no valid differences"),
        ("members", "lag", -1, "no valid differences"),
        ("members", "lag", 1.5, "not of type int"),
        ("members", "lag", 3000, "state is too short"),
        ("members", "lag", 5000, "limit of 4000"),
        ("members", "lag", 1, "wrong size"),
        ("members", "is_log", 2, "not of type bool"),
        ("series", "scale", 0, "no valid scale"),
        ("series", "periods", 1, "below 2"),
        ("series", "now", -1, "no valid time"),
        ("series", "gap", 2.0**50, "no valid time"),
        ("series", "lead", 10**7, "no valid time"),
        ("series", "share", -1, "share or rate"),
        ("series", "share", 2, "share or rate"),
    ],
)
@pytest.mark.parametrize("row", [0, -1])
def test_one_wrong_entry_is_named(stack, name, value, message, row, tmp_path):
    state = json.loads(FIXTURE.read_text())
    packed = state["fitted"][stack][name]
    values = unpack(packed, packed["shape"], name, any_value=True)
    values[(row, 1)[: values.ndim] if name != "periods" else (row, 0)] = value
    state["fitted"][stack][name] = pack(values)
    (tmp_path / "model.json").write_text(json.dumps(state))
    with pytest.raises(ValueError, match=f"damaged.*{message}"):
        Forecaster.load(tmp_path / "model.json")
