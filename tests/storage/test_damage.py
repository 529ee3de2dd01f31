"""Whatever is wrong with a file, ``load`` says so in a ValueError, and says it quickly."""

import json
import os
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skcee
from skcee import CovarianceExtensionFilter
from skcee._filter import format as filter_format

FIXTURES = sorted((Path(__file__).parents[1] / "fixtures").glob("*.json"))
STRANGERS = [None, True, -1, 0, 3, 10**30, 1e308, float("nan"), "", "x", [], [[]], {}, {"a": 1}]
STRANGERS += [{"range": [0, 10**15, 1]}, {"array": ["float64", [1]]}, {"object": [1]}]


def places(node):
    """Yield each container with each of its keys; of a long list, the first few."""
    for key in list(node) if isinstance(node, dict) else range(min(len(node), 6)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def load(state, like, folder):
    (folder / "model.json").write_text(json.dumps(state))
    owner = json.loads(like.read_text())["format"].removeprefix("skcee.")
    return getattr(skcee, owner).load(folder / "model.json")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
@settings(max_examples=60)
@given(data=st.data())
def test_a_mutated_file_loads_or_raises_a_value_error(tmp_path_factory, fixture, data):
    state = json.loads(fixture.read_text())
    spots = list(places(state))
    node, key = spots[data.draw(st.integers(0, len(spots) - 1))]
    if data.draw(st.integers(0, 9)):
        node[key] = data.draw(st.sampled_from(STRANGERS))
    else:
        del node[key]
    with suppress(ValueError):
        model = load(state, fixture, tmp_path_factory.getbasetemp())
        if hasattr(model, "forecaster_"):
            assert len(model.predict(np.ones((2, model.n_features_in_)))) == 2
        elif hasattr(model, "estimator_"):
            assert len(model.transform(np.full((2, model.n_features_in_), np.nan))) == 2
        elif hasattr(model, "forecast"):
            assert len(model.forecast(2)) == (8 if "long" in fixture.name else 2)
        else:
            assert model.spectral_density(n_points=2)[1].shape[-1] == 2


@pytest.mark.parametrize(
    "fixture", [FIXTURES[0], FIXTURES[0].with_stem("version2_filter")], ids=["1", "2"]
)
def test_an_oversized_order_is_refused_before_any_work(fixture, tmp_path, monkeypatch):
    monkeypatch.setattr(filter_format, "ShapingFilter", lambda *_: pytest.fail("The work began."))
    state = json.loads(fixture.read_text())
    for name in ("numerator", "denominator", "correlations"):
        state["fitted"]["series"][1][name] = [1.0] + [0.0] * 12_000
    with pytest.raises(ValueError, match="12000, above the limit of 4000"):
        load(state, fixture, tmp_path)


@pytest.mark.parametrize(
    ("name", "path", "item", "message"),
    [
        ("forecaster", ("members", 0, "denominator"), 0.0, "limit of 4000"),
        ("vector", ("denominator",), [[0, 0], [0, 0]], "limit of 2048"),
        ("bank", ("series", 0, "zeros"), [0, 1], "from 0 to 500"),
    ],
)
def test_other_oversized_models_are_refused(name, path, item, message, tmp_path):
    fixture = FIXTURES[0].with_stem(f"version2_{name}")
    state = json.loads(fixture.read_text())
    reduce(getitem, path, state["fitted"]).extend([item] * 12_000)
    with pytest.raises(ValueError, match=message):
        load(state, fixture, tmp_path)


@pytest.mark.parametrize("depth", [600, 100_000])
def test_deep_nesting_is_refused(depth, tmp_path):
    text = (
        FIXTURES[0].read_text().replace('"order":', f'"order":{"[" * depth}{"]" * depth},"_":', 1)
    )
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(ValueError, match="recursion"):
        CovarianceExtensionFilter.load(tmp_path / "model.json")


def test_a_type_that_is_no_type_is_refused(tmp_path):
    state = json.loads(FIXTURES[0].read_text())
    state["fitted"]["labels"]["index"][1] = []
    with pytest.raises(ValueError, match="damaged"):
        load(state, FIXTURES[0], tmp_path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="Named pipes are POSIX.")
def test_saving_does_not_replace_a_pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ValueError, match="is a pipe"):
        CovarianceExtensionFilter.load(FIXTURES[0]).save(tmp_path / "pipe")
    assert (tmp_path / "pipe").is_fifo()


@pytest.mark.parametrize("count", [0, 2.5, 10**6, 10**30])
def test_an_impossible_count_of_trials_is_refused(count, tmp_path):
    fixture = FIXTURES[0].with_name("version10_trials.json")
    state = json.loads(fixture.read_text())
    state["fitted"]["diagnostics"][0][-1] = count
    with pytest.raises(ValueError, match=r"damaged: .*(n_records|more trials than samples)"):
        load(state, fixture, tmp_path)
