"""Hypothesis strategies."""

import numpy as np
from hypothesis import strategies as st

from tests.processes import random_system

seeds = st.integers(0, 2**32 - 1)


def systems(max_order=6):
    return st.builds(
        lambda seed, order: random_system(np.random.default_rng(seed), order),
        seeds,
        st.integers(1, max_order),
    )
