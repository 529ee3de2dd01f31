"""Single steps of the forecaster's fit and of its reading of rows, against plain answers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcee import CovarianceExtensionForecaster as Forecaster
from skcee import ForecastDisplay, backtest
from skcee._forecaster import ensemble
from skcee._forecaster.arrays.block import Block
from skcee._forecaster.members import least_squares
from skcee._forecaster.members.kinds import _line_odds
from skcee._forecaster.seasons import line_periods
from skcee._forecaster.seasons.harmonics import Waves, _regress, fit_season
from skcee._forecaster.seasons.lines import Lines
from skcee._forecaster.tables.new_rows import _recurs
from skcee._signals import predictor
from tests.forecaster.data import ar1, daily, holidays, months, noise, shop

WEEK = np.array([0, 3, 5, 4, 12, 25, -20])


@pytest.mark.parametrize("n", [60, 100, 800])
@pytest.mark.parametrize("since", [2, 9, 25])
def test_christmas_and_new_year_are_not_learned_as_the_week(n, since):
    truth = 100.0 + np.resize(WEEK, n + 7)
    x = (truth + 3 * noise(n + 7, 0))[:n]
    x[[-since - 8, -since - 1]] -= 50
    model = Forecaster(7).fit(x)
    assert model.events_["start"].tolist() == [n - since - 8, n - since - 1]
    assert_allclose(model.forecast(7), truth[n:], atol=6)


@pytest.mark.parametrize("weeks", [3, 4, 6])
def test_a_peak_that_has_come_for_three_weeks_is_the_new_season(weeks):
    x = 100.0 + np.resize(WEEK, 210) + 3 * noise(210, 0)
    x[-7 * weeks + 2 :: 7] += 50
    model = Forecaster(7).fit(x)
    assert model.forecast(7)[2] == pytest.approx(155, abs=10)


@pytest.mark.parametrize(("n", "size"), [(35, 50), (38, -50), (60, 50), (211, -50), (800, 50)])
@pytest.mark.parametrize("ago", [3, 7])
def test_the_interval_holds_a_peak_of_the_last_two_weeks_and_a_week_without_it(n, size, ago):
    usual = 100.0 + np.resize(WEEK, n + 14)
    x = (usual + 2 * noise(n + 14, 0))[:n]
    x[[-ago - 7, -ago]] += size
    is_peak = (np.arange(14) + ago) % 7 == 0
    model = Forecaster(7).fit(np.c_[usual[:n] + noise(n, 1), x])
    lower, upper = (bound[:, 1] - usual[n:] for bound in model.forecast_interval(14))
    assert (lower < np.minimum(size * is_peak, 0)).all()
    assert (upper > np.maximum(size * is_peak, 0)).all()
    assert (upper - lower < 20 + 55 * is_peak).all()


@pytest.mark.parametrize("weeks", [2, 3, 4])
def test_the_interval_holds_a_new_weekly_peak_after_an_update_of_any_length(weeks):
    usual = 100.0 + np.resize(WEEK, 147 + 7 * weeks)
    x = (usual + 2 * noise(len(usual), 0))[:-7]
    x[142::7] += 60
    lower, upper = Forecaster(7).fit(x[:140]).update(x[140:]).forecast_interval(7)
    assert lower[2] < usual[2] + 60 < upper[2]


@pytest.mark.parametrize(
    ("weeks", "returns"),
    [
        ("pp-", True),
        ("p-p", True),
        ("pp--", True),
        ("pp---", False),
        ("pp-.", False),
        ("p-", False),
    ],
)
def test_a_week_with_a_gap_there_says_nothing_of_a_new_peak(weeks, returns):
    usual = 100.0 + np.resize(WEEK, 147)
    x = (usual + 2 * noise(147, 0))[:140]
    x[2 - 7 * len(weeks) :: 7] += [{"p": 60, "-": np.nan, ".": 0}[week] for week in weeks]
    upper = Forecaster(7).fit(x).forecast_interval(7)[1] - usual[140:]
    assert (upper > 50).tolist() == [day == 2 and returns for day in range(7)]


def hours_with(weeks, width=1):
    """Return ten weeks of hours, whose last have a peak (p) or a gap (-) at the hour 96."""
    t = np.arange(1680)
    x = 100 + 10 * np.sin(np.pi * t / 12) + 8 * (t % 168 > 120) + 2 * noise(1680, 0)
    x.reshape(10, 168)[10 - len(weeks) :, 96 : 96 + width] += np.c_[
        [{"p": 60, "-": np.nan}[week] for week in weeks]
    ]
    return x


@pytest.mark.filterwarnings("ignore:.*three cycles running")
@pytest.mark.parametrize("weeks", ["pp", "p-p", "pp-", "pp-p"])
def test_the_interval_holds_a_new_peak_in_a_week_of_hours_across_a_gap(weeks):
    upper = Forecaster((24, 168)).fit(hours_with(weeks)).forecast_interval(168)[1]
    assert np.flatnonzero(upper > 150).tolist() == [96]


@pytest.mark.parametrize(("weeks", "width"), [("ppp", 1), ("pppp", 3), ("pppp-p", 1)])
def test_a_week_of_hours_that_has_changed_is_named_with_a_cure_that_works(weeks, width):
    X = np.c_[hours_with("-"), hours_with(weeks, width)]
    X[:30, 1] = np.nan
    with pytest.warns(UserWarning, match="^Column 1: one place.* 168, 71 rows before.*regressor.$"):
        Forecaster((24, 168)).fit(X)
    forecast = Forecaster((24, 168)).fit(X[-168 * len(weeks) :, 1]).forecast(168)
    assert forecast[96] == pytest.approx(160, abs=6)


@pytest.mark.parametrize("rows", [[33], [150], [152], [100, 200], [290]])
def test_spikes_in_an_exact_pattern_are_its_only_events(rows):
    x = np.where(np.arange(300) % 7 < 5, 50.0, 10)
    x[rows] += 40
    events = Forecaster(7).fit(x).events_
    assert events["start"].tolist() == events["end"].tolist() == rows
    assert_allclose(events["effect"], 40, rtol=0.02)


@pytest.mark.parametrize("n", [1000, 2500])
def test_a_steady_trend_is_kept_far_ahead(n):
    X = np.transpose([500 + noise(n, seed).cumsum() + 0.5 * np.arange(n) for seed in range(8)])
    assert_allclose((Forecaster().fit(X).forecast(1000)[-1] - X[-1]) / 1000, 0.5, rtol=0.5)


def test_the_odds_of_a_line_follow_from_the_correlation_with_time():
    X = 1e3 + np.outer([0, 0.02, -0.3], np.arange(90)) + noise(90, 0)
    X[1, 20:30] = X[2, 70:] = np.nan
    shares = np.array([pd.Series(x).corr(pd.Series(range(90))) for x in X]) ** 2
    assert_allclose(_line_odds(X), shares / (1 - shares))


@pytest.mark.parametrize("period", [9, 10])
@pytest.mark.parametrize(("swing", "years"), [(0, ()), (20, (365.2425,))])
def test_dates_do_not_hide_a_season_that_no_calendar_has(period, swing, years):
    truth = np.resize(5 * noise(period, 3), 930) + swing * np.sin(np.arange(930) / 58.13)
    x = pd.Series(truth + noise(930, 0), pd.date_range("2020", periods=930))
    model = Forecaster().fit(x[:900])
    assert tuple(np.atleast_1d(model.period_)) == (period, *years)
    assert np.std(model.forecast(30) - truth[900:]) < 0.6


@pytest.mark.parametrize("shocks", [{-17: 50, -10: 50}, {-10: -50, -3: 50}, {-9: 50, -3: 50}])
def test_no_peak_is_expected_after_a_week_without_one_or_after_unlike_shocks(shocks):
    x = 100.0 + np.resize(WEEK, 140) + 2 * noise(140, 0)
    x[list(shocks)] += list(shocks.values())
    lower, upper = Forecaster(7).fit(x).forecast_interval(14)
    assert (upper - lower < 20).all()


@pytest.mark.parametrize("n_moves", [0, 4, 8])
def test_a_wild_last_value_is_found_however_often_the_level_has_moved(n_moves):
    moves = [31, 80, 107, 165, 198, 251, 277, 330][:n_moves]
    x = 100 + noise(400, 0) + 30 * (np.searchsorted(moves, np.arange(400)) % 2)
    x[-1] += 8
    with pytest.warns(UserWarning, match="open"):
        model = Forecaster(1).fit(x)
    assert model.events_["start"].iloc[-1] == 399


def test_a_weekday_with_no_value_warns_and_one_with_a_few_does_not():
    X = pd.DataFrame({"shut": 100.0 + np.resize(WEEK, 101) + noise(101, 0)}).eval("rare = shut")
    X.iloc[6::7, 0] = X.iloc[13::7, 1] = np.nan
    with pytest.warns(UserWarning, match="Column 'shut' has no value at some place.*for NaN.$"):
        Forecaster(7).fit(X)


@pytest.mark.parametrize("value", [None, pd.NA])
def test_update_says_how_to_pass_a_missing_value(value):
    with pytest.raises(ValueError, match=r"pass numpy\.nan"):
        Forecaster().fit(noise(30, 0)).update(value)


def test_only_a_slight_drift_in_a_long_record_lets_two_members_share_a_filter():
    walk = np.cumsum(ar1(600, 0.5))
    walk -= np.linspace(0, walk[-1] - walk[0], 600)
    X = np.transpose([walk + slope * np.arange(600) for slope in (0.03, 0.2, 0.03)])
    X[:450, 2] = np.nan
    members = Forecaster(1, log=False).fit(X).members_.query("kind in ('level', 'trend')")
    poles = members["filter"].map(lambda model: model.denominator.tobytes())
    assert members.groupby("series").size().tolist() == [2, 2, 2]
    assert poles.groupby(members["series"]).nunique().tolist() == [1, 2, 2]


@pytest.mark.parametrize("entries", [1, 1 << 19])
def test_members_that_share_a_filter_forecast_as_if_each_had_run_it(entries, monkeypatch):
    X = np.transpose([100 + np.resize(WEEK, 400) + 3 * noise(400, seed) for seed in range(3)])
    X[[50, 51, 300], 1] = X[:120, 2] = np.nan
    monkeypatch.setattr(predictor, "_MOST_ENTRIES", entries)
    shared = Forecaster(7).fit(X).forecast_interval(20)
    regress = least_squares._regress
    monkeypatch.setattr(least_squares, "_regress", lambda *a: regress(*a[:-1], a[-1] | True))
    assert_allclose(shared, Forecaster(7).fit(X).forecast_interval(20), rtol=1e-7)


@pytest.mark.parametrize("limit", [7, 90, 400])
def test_a_forecast_in_pieces_is_the_whole_one(limit, monkeypatch):
    model = Forecaster().fit(np.transpose([months(60, seed) for seed in range(4)]))
    whole = model.forecast_interval(20)
    monkeypatch.setattr(ensemble, "_VALUES_AT_ONCE", limit)
    assert_allclose(model.forecast_interval(20), whole, rtol=1e-7)


def test_harmonics_come_by_least_squares_with_correlated_errors():
    n, frequencies, times = 600, np.array([1, 2, 5]) / 97.3, np.arange(600)
    angles, z = 2 * np.pi * np.outer(times + 11, frequencies), noise(n, 1)
    y = np.cos(angles) @ [3, 1, 0] + np.abs(times - 300) / 50 + 2 * z + ar1(n, 0.9)
    y[1:-1][noise(n - 2, 2) > 0.8] = y[200:215] = np.nan
    seen = ~np.isnan(y)
    knots = [np.interp(times, np.linspace(0, n - 1, 7), unit) for unit in np.eye(7)]
    design = np.c_[np.cos(angles), -np.sin(angles), np.transpose(knots), z][seen]
    left = y[seen] - design @ np.linalg.lstsq(design, y[seen], rcond=None)[0]
    apart = np.abs(np.subtract.outer(times[seen], times[seen]))
    root = np.linalg.cholesky((left[1:] @ left[:-1] / (left @ left)) ** apart)
    expected = np.linalg.lstsq(
        np.linalg.solve(root, design), np.linalg.solve(root, y[seen]), rcond=None
    )[0]
    found = _regress(y, z[None], Waves(frequencies, 11, n), frequencies[0])
    assert_allclose(np.r_[found.real, found.imag], expected[:6], atol=2e-3)


@pytest.mark.parametrize(("n", "expected"), [(300, [0.01]), (700, [])])
def test_a_season_of_few_cycles_keeps_its_slowest_wave_on_no_evidence(n, expected):
    y = 1.0 * (np.arange(n) > 50)  # Its changes have a flat spectrum.
    assert fit_season(y, y, np.zeros((0, n)), 0, (100,), 0).frequencies[0].tolist() == expected


def test_the_last_harmonic_counts_among_a_multiples_own():
    x = noise(840, 0) + np.resize([1, -1], 840) + np.sin(np.arange(840) * 2 * np.pi / 7)
    lines = Lines(x)
    expected = [lines.support(period, (7,)).gain for period in (14, 21)]
    assert expected[0] > 15 > expected[1]
    assert_allclose(lines.gains_of_multiples(7, [14]), expected[:1])
    assert_allclose(lines.gains_of_multiples(7, [14, 21]), expected)


def test_slips_are_counted_in_cycles_over_the_record():
    assert line_periods._slip(0.251, 12, 1000) == pytest.approx(1)
    assert line_periods._slip(0.01, 10, 100) == pytest.approx(9)
    assert line_periods._keeps_step(2 / 52.01, 52, 300)
    assert not line_periods._keeps_step(1 / 52.17, 52, 300)  # The year is nearer.
    assert line_periods._keeps_step(1 / 52.17, 26, 300) is False
    assert not line_periods._keeps_step(1 / 12.1, 12, 600)


def wave(period, size, n=1500):
    return size * np.sin(2 * np.pi * np.arange(n) / period)


@pytest.mark.parametrize(
    ("x", "lag", "expected"),
    [
        (np.resize(3 * noise(5, 1), 1500) + np.resize(noise(20, 2), 1500), 5, (5, 20)),
        (np.resize(3 * noise(7, 1), 1500), 7, (7,)),
        (np.resize(3 * noise(7, 1), 1500) + wave(30.44, 3), 7, (7, 30.44)),
        (wave(52.1775, 5), 52, (52.1775,)),
        (wave(52.1775, 5), 0, (52.1775,)),
        (wave(83.37, 5), 0, (83.37,)),
        (wave(83, 5), 0, (83,)),
        (np.resize(3 * noise(7, 1), 1500) + wave(30, 6), 7, (7, 30)),
        (wave(52.1775, 1) + wave(52.1775 / 2, 5), 52, (52.1775,)),
        (wave(90, 1) + wave(45, 5) + wave(30, 1), 0, (90,)),
    ],
)
def test_lines_correct_or_extend_a_season(x, lag, expected):
    found = line_periods.with_lines(x + 0.3 * noise(1500, 0), lag)
    assert found == pytest.approx(expected, rel=1e-3 if expected[-1] in (30.44, 83.37) else 0)


@pytest.mark.parametrize(("lag", "is_found"), [(24, True), (23, False)])
def test_a_week_of_days_needs_less_evidence_than_another_multiple(lag, is_found):
    n = 7 * lag * 8
    changes = (
        np.resize(3 * noise(lag, 1), n) + np.eye(1, n, 500)[0] * np.sqrt(n) + wave(7 * lag, 0.28, n)
    )
    assert line_periods.with_lines(changes.cumsum(), lag) == (lag, 7 * lag)[: 1 + is_found]


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_rows_recur_if_their_pattern_comes_again(unit):
    times = np.arange(20, 34)
    assert _recurs(unit * wave(7, 1, 70)[None], times)
    assert not _recurs(unit * noise((1, 70), 0), times)
    assert not _recurs(unit * np.array([wave(7, 1, 70), np.arange(70) / 1000]), times)


@pytest.mark.parametrize(
    ("regressor", "message"),
    [
        ("cost", r"one of \['price', 'sales', 'promotion'\], or a position below 3"),
        (3, "below 3"),
        (-4, "below 3"),
        (True, "not a column"),
    ],
)
def test_an_unknown_regressor_is_named_with_the_choices(regressor, message):
    with pytest.raises(ValueError, match=message):
        Forecaster(regressors=[regressor]).fit(shop(40))


def test_a_future_is_matched_by_name_in_any_table():
    X = shop(110)
    model = Forecaster(regressors=[-3, "promotion"]).fit(X[:100])
    future = X[100:][["promotion", "price"]]
    expected = model.forecast(10, future=future.to_numpy()[:, ::-1])
    assert_allclose(
        model.forecast(10, future=pytest.importorskip("polars").DataFrame(future.to_dict("list"))),
        expected,
    )
    with pytest.raises(ValueError, match="Rename them"):
        model.forecast(10, future=future.rename(columns={"price": "cost"}))


def test_a_backtest_that_is_too_long_names_the_best_series_worst_column():
    def table(name, n, lost):
        y = np.r_[np.full(lost, np.nan), noise(n - lost, 0)]
        return pd.DataFrame({"unique_id": name, "ds": np.arange(n), "x": noise(n, 1), "y": y})

    with pytest.raises(ValueError, match=r"\('b', 'y'\) has 1 there"):
        backtest(
            Forecaster(), pd.concat([table("a", 8, 0), table("b", 16, 5)]), steps=10, n_windows=1
        )


def test_events_of_new_rows_get_their_own_dates_and_their_own_series():
    x = daily(100 + noise(120, 0))
    x.iloc[105] += 40
    events = Forecaster().fit(x[:100]).update(x[100:]).events_
    assert events["start"].tolist() == [x.index[105]]
    days = holidays("2015-01-01", "2018-12-20")[0]
    X = pd.DataFrame({"plain": 200 + noise(len(days), 1), "days": days})
    model = Forecaster().fit(X)
    marked = [ForecastDisplay.from_estimator(model, steps=10, column=c).events for c in X]
    assert [own.index.tolist() for own in marked] == [[], [pd.Timestamp("2018-12-25")]]


@pytest.mark.parametrize(("steps", "marker"), [(3, "."), (12, "")])
def test_a_plot_of_unlabelled_rows_counts_from_the_origin(steps, marker):
    x = 100 + noise(60, 0)
    x[55] += 40
    labelled = pd.Series(x, [f"row {chr(65 + k)}" for k in range(60)])
    for data in (x, labelled):
        display = ForecastDisplay.from_estimator(Forecaster().fit(data), data, steps=steps)
        assert display.history.index.tolist() == list(range(1 - 4 * steps, 1))
        assert display.events.to_dict() == {-4: "outlier"}
        assert display.line_.get_xdata().tolist() == list(range(1, steps + 1))
        assert display.line_.get_marker() == marker


def test_only_the_zeros_of_a_pause_are_gaps():
    x = daily(100 + noise(200, 0))
    x.iloc[80:110] = 0
    model, revised = Forecaster().fit(x), x.copy()
    revised.iloc[90], revised.iloc[150] = 103, 0
    is_gap = np.isnan(model._fitted.model.ensemble.events.cleaned(as_block(revised)).X[0])
    assert np.flatnonzero(is_gap).tolist() == [*range(80, 90), *range(91, 110)]


def as_block(x):
    return Block(x.to_numpy()[None], np.zeros((1, 0, len(x))), np.zeros(1, int), np.array([len(x)]))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_special_days_are_the_same_in_any_units(unit):
    x = holidays("2015-01-01", "2018-12-20")[0]
    plain, scaled = (Forecaster(log=False).fit(own).forecast(10) for own in (x, unit * x))
    assert_allclose(scaled / unit, plain, rtol=1e-5)
