import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest
import statsmodels.datasets
from numpy.testing import assert_array_equal

import skcee
from skcee.datasets import load_co2, load_sunspots

PACKAGE = Path(skcee.__file__).parent
FLOORS = {
    "_common": 0,
    **dict.fromkeys(["_stacks", "_realization"], 1),
    **dict.fromkeys(["_signals", "_labels"], 2),
    **dict.fromkeys(["_selection", "_storage", "_uncertainty"], 3),
    "_base": 4,
    **dict.fromkeys(["_filter", "_forecaster", "_joint", "_bank", "_displays"], 5),
    **dict.fromkeys(["_backtest", "_imputer"], 6),
}
PARTS = sorted(path.stem for path in PACKAGE.glob("_[a-z]*"))


def imports(part):
    for path in (*(PACKAGE / part).rglob("*.py"), *PACKAGE.glob(f"{part}.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module.split(".")


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_down_and_use_public_apis(part):
    found = list(imports(part))
    assert found
    for package, *rest in found:
        if package == "skcee":
            assert rest[0] == part or FLOORS[rest[0]] < FLOORS[part]
        else:
            assert not any(name.startswith("_") for name in rest)
            if part == "_realization":
                assert package in {"numpy", "scipy", "pandas", *sys.stdlib_module_names}


def test_the_forecasters_steps_import_downwards():
    steps = ["arrays", "request", "seasons", "members", "events", "mixing", "ensemble"]
    steps += ["fitting", "plain", "updating", "paths", "components", "tables"]
    for floor, step in enumerate(steps):
        used = {path[2] for path in imports(f"_forecaster/{step}") if "_forecaster" in path}
        assert used <= set(steps[: floor + 1])


def test_the_data_sets_equal_their_source():
    sunspots = statsmodels.datasets.sunspots.load_pandas().data
    assert_array_equal(load_sunspots(), sunspots["SUNACTIVITY"])
    assert_array_equal(load_sunspots().index.year, sunspots["YEAR"])
    co2 = statsmodels.datasets.co2.load_pandas().data["co2"]
    assert_array_equal(load_co2(), co2)
    assert (load_co2().index == co2.index).all()


def test_the_demonstration_shows_a_gain_from_zeros_and_a_seasonal_forecast():
    output = subprocess.check_output([sys.executable, "-W", "error", "-m", "skcee"], text=True)
    chosen, same_order, best_order = map(float, re.findall(r"zeros.* (\d\.\d{3})\n", output))
    assert chosen < best_order < same_order
    assert "season of 12" in output
    ours, naive = (float(line.split()[-1]) for line in output.splitlines()[-2:])
    assert ours < 0.5 * naive
