"""A filter's ``fill_gaps``, as a step of a pipeline."""

from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import OneToOneFeatureMixin, TransformerMixin, clone

from skcee._base.estimator import SeriesEstimator, Trained
from skcee._base.stationary import StationaryEstimator
from skcee._common import public
from skcee._filter.estimator import CovarianceExtensionFilter
from skcee._joint.estimator import VectorCovarianceExtensionFilter

_FILTERS = CovarianceExtensionFilter, VectorCovarianceExtensionFilter


@public
class CovarianceExtensionImputer(OneToOneFeatureMixin, TransformerMixin, SeriesEstimator):
    """Fill the gaps in series from the values before and after them.

    Rows are time, in order. A filled value uses later rows, so it must not feed a backtest.

    Parameters
    ----------
    estimator : CovarianceExtensionFilter or VectorCovarianceExtensionFilter, optional
        By default the first, with a model a column. The second also uses the other columns.

    Attributes
    ----------
    estimator_ : filter
        The fitted clone.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if the series had text labels.

    Examples
    --------
    >>> import numpy as np
    >>> from skcee import CovarianceExtensionImputer
    >>> from skcee.datasets import load_sunspots
    >>> x = load_sunspots()
    >>> filled = CovarianceExtensionImputer().fit_transform(x.mask(x.index.year == 1980).to_frame())
    >>> round(filled["sunspots"]["1980"].item()), round(x["1980"].item())
    (163, 155)
    """

    estimator_: StationaryEstimator

    _saved_as = "CovarianceExtensionImputer"
    _fitted_names = ("estimator_",)

    def __init__(self, estimator: Any = None) -> None:
        self.estimator = estimator

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Fit a clone of the filter. If this fails, the imputer stays as it was.

        Parameters
        ----------
        X : array-like
            As the filter takes it, with NaN in the gaps.
        y : ignored
            It is meant for a later step of a pipeline.

        Returns
        -------
        self

        Examples
        --------
        >>> from skcee import CovarianceExtensionImputer
        >>> from skcee.datasets import load_sunspots
        >>> CovarianceExtensionImputer().fit(load_sunspots()).estimator_.order_
        9
        """
        given = CovarianceExtensionFilter() if self.estimator is None else self.estimator
        if not isinstance(given, _FILTERS):
            raise TypeError(
                f"estimator must be one of the two filters; got {given!r}. Pass None, a "
                "CovarianceExtensionFilter or a VectorCovarianceExtensionFilter."
            )
        own = clone(given).fit(X)
        return self._adopt(Trained(own, own._fitted.labels))

    def transform(self, X: ArrayLike) -> Any:
        """Return ``X`` with its gaps filled, from its own rows alone.

        Parameters
        ----------
        X : array-like

        Returns
        -------
        shaped like ``X``

        Examples
        --------
        >>> import numpy as np
        >>> from skcee import CovarianceExtensionImputer
        >>> from skcee.datasets import load_sunspots
        >>> CovarianceExtensionImputer().fit(load_sunspots()).transform([20, np.nan, 100]).round()
        array([ 20.,  61., 100.])
        """
        return self._fitted.model.fill_gaps(X)

    def _describe(self, trained: Trained) -> dict[str, Any]:
        return {"estimator_": trained.model, "n_features_in_": trained.model.n_features_in_}

    def _encode(self, model: StationaryEstimator, strict: bool) -> dict[str, Any]:
        return {"filter": model._state(model._fitted, strict=strict)}

    def _decode(self, data: dict[str, Any]) -> tuple[StationaryEstimator, int]:
        own = _restored(data["filter"], strict="attributes" not in data["filter"])
        return own, own.n_features_in_

    def _saved_parameters(self, strict: bool) -> dict[str, Any]:
        """JSON holds the given filter as its class and its own parameters."""
        given = self.estimator
        if strict and type(given) in _FILTERS:
            parameters = [list(pair) for pair in given.get_params(deep=False).items()]
            return {"estimator": [given._saved_as, parameters]}
        return {"estimator": given}

    def _set_saved_parameters(self, parameters: dict[str, Any]) -> None:
        super()._set_saved_parameters(parameters)
        if self.estimator is not None:
            name, own = self.estimator
            self.estimator = _class_of(f"skcee.{name}")(**dict(own))


def _class_of(saved_format: str) -> Any:
    for kind in _FILTERS:
        if saved_format == f"skcee.{kind._saved_as}":
            return kind
    raise ValueError("it holds no filter")


def _restored(state: dict[str, Any], strict: bool) -> StationaryEstimator:
    own = _class_of(state["format"])()
    own._restore(state, strict=strict)
    return own
