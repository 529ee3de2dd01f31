"""Which members a series gets: those that tests allow, less those that fit far worse."""

import numpy as np

from skcee._common import Array
from skcee._forecaster.members import Members, Recipes
from skcee._forecaster.remainder import FEWEST_FOR_SEARCH
from skcee._forecaster.request import USUAL_PERIODS, Request
from skcee._forecaster.statistics import count, differenced, kpss, zero_filled

# P-values of the test for a season. Between the two, members of both kinds are combined.
SURE_SEASON, POSSIBLE_SEASON = 1e-4, 0.1
_KPSS_LIMIT = 0.463  # Its 5% point.
# How far, in AIC, a member may trail the best: this, plus this for each √N. One-step likelihood
# says little about long horizons, and on M1, M3 and Tourism any tighter rule lost accuracy.
_SLACK, _SLACK_GROWTH = 10.0, 8.0
_STATIONARY_LEAD = 8.0  # In AIC. Past it, differences only widen the far intervals.

# Likelihood favours the logarithm for its even noise, which says little about how growth goes on,
# so the other scale stays unless it trails by this many slacks. So does the anchor.
_WIDE_SLACKS = 3
# In standard errors. A best member this sure of its logarithm's drift has seen a steady rate of
# growth, which the others could only bend.
_CERTAIN_DRIFT = 60.0
_LEAD_OF_GROWTH = 20.0  # In AIC. With none, the rule cost interval score on M1 and M3.

# Each form is (differences, seasonal differences, drift). With no differences, drift is the mean.
# The last is the anchor's.
_FORMS = np.array(
    [
        (0, 0, 1),
        (1, 0, 0),
        (1, 0, 1),
        (2, 0, 0),
        (0, 1, 0),
        (0, 1, 1),
        (1, 1, 0),
        (2, 1, 0),
        (1, 0, 1),
    ]
)
_FEWEST_FOR_TESTS = 5  # Beyond what a fit needs: a KPSS test of fewer accepts anything.
# The test takes slow stationary series for trends, so from here on the likelihood alone decides.
_FEWEST_FOR_LIKELIHOOD = 100


def choose_recipes(
    versions: Array,
    lags: Array,
    pvalues: Array,
    can_log: Array,
    n_regressors: int,
    request: Request,
) -> Recipes:
    """List the members to fit.

    ``versions`` is (2, B, T): the data and their logarithm. ``lags`` are the seasons that can be
    differenced, or 0, and ``pvalues`` those of the test for them.
    """
    d, is_seasonal, _ = _FORMS.T
    transforms = np.c_[np.full(len(lags), request.log is not True), can_log]
    is_wanted = transforms[:, :, None].repeat(len(_FORMS), axis=2)

    if request.seasonal_differences is None:
        with_season, without = pvalues < POSSIBLE_SEASON, pvalues >= SURE_SEASON
        is_wanted &= np.where(is_seasonal, with_season[:, None], without[:, None])[:, None]
        # A cycle that keeps its phase for long passes the test, so it gets a stationary rival.
        is_odd = (lags > 0) & ~np.isin(lags, [*USUAL_PERIODS, *request.calendar])
        if request.periods is None:
            is_wanted[:, :, 0] |= is_odd[:, None] & transforms
    else:
        is_wanted &= is_seasonal == request.seasonal_differences

    if request.differences is None:
        is_wanted[:, :, (d == 2) & (is_seasonal == 1)] = False
        counts = count(versions[0])
        is_long = counts >= _FEWEST_FOR_TESTS + request.remainder.samples_needed
        for own, version in zip(is_wanted.swapaxes(0, 1), versions):
            own[:, 0] &= (counts >= _FEWEST_FOR_LIKELIHOOD) | (kpss(version) < _KPSS_LIMIT)
            own[:, 3] &= is_long & (kpss(differenced(version, 1)) > _KPSS_LIMIT)
        is_wanted[:, 1, 3] = False  # A slope of the logarithm that wanders has no bound.
    else:
        is_wanted &= d == request.differences
    # A short record cannot tell a lasting change of slope from a passing one; a long one can.
    is_free = request.differences is None and request.remainder.is_free and not n_regressors
    is_wanted[:, 0, -1] &= is_free & (count(versions[0]) < FEWEST_FOR_SEARCH)
    is_wanted[:, 1, -1] = False

    series, is_log, form = is_wanted.nonzero()
    d, is_seasonal, has_drift = _FORMS[form].T
    return Recipes(
        series, is_log > 0, d, is_seasonal * lags[series], has_drift > 0, form == len(_FORMS) - 1
    )


def worth_keeping(
    members: Members, errors: Array, std: Array, logs: Array, request: Request
) -> Array:
    """Tell which members are near enough to their series' best, by AIC on the rows they share.

    ``errors`` and ``std`` are those of one-step predictions, and ``logs`` the data's logarithm.
    """
    recipes, n_parameters = members.recipes, members.n_parameters
    series, firsts = recipes.series, recipes.firsts
    is_shared = np.logical_and.reduceat(~np.isnan(errors), firsts)[series]
    # The last term is the Jacobian, which puts a logarithm's likelihood in the data's units.
    terms = (errors / std) ** 2 + 2 * np.log(std) + 2 * np.where(recipes.is_log[:, None], logs, 0)
    criterion = (zero_filled(terms) * is_shared).sum(axis=1) + 2 * n_parameters
    if request.is_settled:
        return np.isin(np.arange(len(series)), np.lexsort((criterion, series))[firsts])

    def best(among: Array) -> Array:
        return np.minimum.reduceat(np.where(among, criterion, np.inf), firsts)[series]

    is_in, is_stationary = ~recipes.is_anchor, recipes.start_up == 0
    if request.differences is None:  # One difference is safe; none, or two, must do better.
        is_usual = is_in & ~is_stationary & (recipes.differences < 2)
        is_in &= is_usual | (criterion < best(is_usual))
        is_in &= is_stationary | (best(is_stationary) > best(is_usual) - _STATIONARY_LEAD)
    slack = _SLACK + _SLACK_GROWTH * np.sqrt(is_shared.sum(axis=1))
    own = np.where(recipes.is_log, best(is_in & recipes.is_log), best(is_in & ~recipes.is_log))
    is_near = own <= best(is_in) + _WIDE_SLACKS * slack
    is_kept = is_in & is_near & (criterion <= own + slack)
    # The anchor serves where every member takes one or two plain differences.
    is_trending = np.isinf(best(is_kept & (is_stationary | (recipes.lag > 0))))
    is_anchored = is_trending & is_near & (criterion <= own + _WIDE_SLACKS * slack)
    drift_error = np.sqrt(members.noise_variance * members.drift_variance(np.ones((1, 1)))[:, 0])
    is_certain = (np.abs(members.drift) > _CERTAIN_DRIFT * drift_error) & (drift_error > 0)
    is_best = is_kept & (criterion == best(is_kept))
    # On a short or a calm record the two scales fit alike, and the drift proves no curve.
    is_certain &= criterion < best(~recipes.is_log) - _LEAD_OF_GROWTH
    is_decided = np.isfinite(best(is_best & is_certain & recipes.is_log))
    return np.where(is_decided, is_best, is_kept | (recipes.is_anchor & is_anchored))
