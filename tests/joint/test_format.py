"""The checks on a joint model that is read back from plain data."""

import numpy as np
import pytest

from skcee._joint.fitting import fit_joint
from skcee._joint.format import decode_joint, encode_joint
from tests.joint.data import FREE, echoed

FIT = fit_joint(echoed(100, 2, {1: 1}).T, FREE._replace(order=1, numerator=np.ones(1)), False)
DATA = encode_joint(FIT)


@pytest.mark.parametrize(("departure", "allowed", "refused"), [(0, 5e-7, 5e-6), (0.1, 5e-5, 5e-4)])
def test_covariances_may_differ_from_the_filters_by_rounding_only(departure, allowed, refused):
    def decoded(error):
        lags = (FIT.covariances * (1 + error)).tolist()
        return decode_joint({**DATA, "departure": departure, "covariances": lags})

    assert decoded(allowed).shortfalls.departure == departure
    with pytest.raises(ValueError, match="does not match its covariances"):
        decoded(refused)


@pytest.mark.parametrize("pvalues", [[[0.5, 0.5]], [[0, 1.01], [1, 0]], [[0, 1], [-0.01, 0]]])
def test_there_is_one_pvalue_a_pair_from_0_to_1(pvalues):
    with pytest.raises(ValueError, match="p-values are not one a pair"):
        decode_joint({**DATA, "pvalues": pvalues})


@pytest.mark.parametrize("name", ["evoked", "copies"])
def test_a_channel_that_is_named_must_exist(name):
    assert getattr(decode_joint({**DATA, name: [1]}).links, name) == [1]
    with pytest.raises(ValueError, match=name):
        decode_joint({**DATA, name: [2]})
