"""A signature model learnt from price series by linear regression."""

from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin, clone
from sklearn.metrics import r2_score
from sklearn.utils import Tags, get_tags

from sigalg._typing import FloatArray
from sigalg.estimators.series.base import DriverPaths, PathEstimator, Resume
from sigalg.estimators.series.features import (
    check_law,
    check_size,
    check_start,
    choose_process,
    ito_features,
)
from sigalg.estimators.series.ridge import fit_ridge, word_scales
from sigalg.estimators.series.targets import (
    increment_rows,
    price_rows,
    read_prices,
    volatility_rows,
)
from sigalg.models import SigModel
from sigalg.processes import Process

_TARGETS = ("increments", "price", "volatility")


class Regression(NamedTuple):
    """The linear problem ``design @ coef.T = values`` for the coefficients of the model `blank`."""

    design: FloatArray
    values: FloatArray
    blank: SigModel
    paths: DriverPaths
    observed: FloatArray


class SigPriceRegressor(RegressorMixin, PathEstimator):
    """Fit S_t = S_0 + Σ_k ∫ <coef^k, signature_s> dX^k_s to observed prices and their drivers.

    `predict` replicates a price path from the path of its drivers. It is not a forecast.

    Parameters
    ----------
    order : int, default 3
        The volatility is linear in the words shorter than this.
    process : Process or str, optional
        The law of the columns after time. By default Brownian motions with the realised
        correlation of the training paths.
    target : {"increments", "price", "volatility"}, default "increments"
        What is regressed: the price's increments over √dt, whose errors are uncorrelated; its
        level; or its spot volatility, on the signature, with asset k driven by X^k alone.
    regressor : scikit-learn linear model, optional
        It is cloned, and fitted without an intercept on the features as they are. The default is
        a ridge that shrinks long words most, with a strength chosen by predicting later rows
        from earlier ones, whatever the price's units.
    n_drivers : int, optional
        X^1 to X^n_drivers drive the price. By default there is one for each asset.
    relative : bool, default False
        Take each path's moves in proportion to its initial price, in `fit` and in `predict`.
        Otherwise the model is arithmetic, and another initial price only shifts the path.
    time_step : float, optional
        Years between rows. If given, X has no column of time.

    Attributes
    ----------
    model_ : SigModel, or a list with one for each asset if y has a column for each
        Its time 0 and its spot are those of the start of the first training path.
    coef_ : ndarray of shape (n_drivers * n_words,) or (n_assets, n_drivers * n_words)
    process_ : Process
    regressor_ : list of fitted linear models
        One for all assets where the linear model allows it, else one for each. The default's
        coefficients are those of rescaled features.

    Examples
    --------
    >>> from sigalg.datasets import make_heston_paths
    >>> X, y = make_heston_paths(200, random_state=0)
    >>> regressor = SigPriceRegressor().fit(X, y)
    >>> bool(regressor.score(X, y) > 0.99)
    True
    """

    def __init__(
        self,
        order: int = 3,
        *,
        process: Process | str | None = None,
        target: Literal["increments", "price", "volatility"] = "increments",
        regressor: Any = None,
        n_drivers: int | None = None,
        relative: bool = False,
        time_step: float | None = None,
    ) -> None:
        self.order = order
        self.process = process
        self.target = target
        self.regressor = regressor
        self.n_drivers = n_drivers
        self.relative = relative
        self.time_step = time_step

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        volatility: ArrayLike | None = None,
    ) -> Self:
        """Learn the coefficients.

        Parameters
        ----------
        X : array-like of shape (n_rows, 1 + d) or (n_paths, n_times, 1 + d)
            Time in years, increasing at any pace, then X^1 to X^d.
        y : array-like of shape X.shape[:-1] or X.shape[:-1] + (n_assets,)
            The prices.
        groups : array-like of shape (n_rows,), optional
            The path of each row, for several paths in one table.
        volatility : array-like of the shape of y, optional
            For ``target="volatility"``: √(d[S]/dt) in the price's units, not in percent. By
            default it is estimated from the rows.
        """
        rows = self._regression(X, y, groups, volatility)
        return self._adopt(rows, self._solve(rows))

    def _regression(
        self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None, volatility: ArrayLike | None
    ) -> Regression:
        if self.target not in _TARGETS:
            raise ValueError(f"target must be one of {_TARGETS}, got {self.target!r}")
        if volatility is not None and self.target != "volatility":
            raise ValueError(
                f"volatility is read only by target='volatility', got target={self.target!r}"
            )
        paths = self._read(X, groups, reset=True)
        observed = read_prices(paths, y)
        prices = observed.reshape(len(observed), -1)
        process, n_assets = choose_process(self.process, paths), prices.shape[1]
        n_drivers = min(n_assets, paths.dimension) if self.n_drivers is None else self.n_drivers
        blank = SigModel(process, check_size(paths, self.order), n_drivers=n_drivers)
        check_law(process, paths)
        self._spot, self._last_price = prices[0].copy(), prices[-1].copy()
        self._last_start = prices[paths.starts[-1]].copy()
        sizes = self._size(paths.at_start(prices))

        if self.target == "volatility":
            design, values = volatility_rows(blank, paths, prices, volatility)
            return Regression(design, values / sizes, blank, paths, observed)
        rows = increment_rows if self.target == "increments" else price_rows
        return Regression(*rows(blank, paths, prices / sizes), blank, paths, observed)

    def _adopt(self, rows: Regression, coef: FloatArray) -> Self:
        """End the fit with a solution of `rows`, of shape (n_assets, n_features)."""
        blank, paths, observed = rows.blank, rows.paths, rows.observed
        process, n_assets, n_drivers = blank.process, len(coef), blank.n_drivers
        if self.target == "volatility":  # each asset has a driver of its own
            coef = (np.eye(n_assets, n_drivers)[:, :, None] * coef[:, None]).reshape(n_assets, -1)
        models = [blank.replace(coef=c, spot=s) for c, s in zip(coef, self._spot, strict=True)]
        self.model_: Any = models if observed.ndim == 2 else models[0]
        self.coef_: FloatArray = coef if observed.ndim == 2 else coef[0]
        self.process_ = process
        self._moves = ito_features(process, blank.order, n_drivers).combined(coef)
        self._remember(paths)
        return self

    def predict(
        self,
        X: ArrayLike,
        groups: ArrayLike | None = None,
        spot: ArrayLike | None = None,
        resume: Resume = "auto",
    ) -> FloatArray:
        """The model's price along paths of the drivers.

        Parameters
        ----------
        X, groups
            As in `fit`.
        spot : float or array-like of shape (n_assets,), (n_paths,) or (n_paths, n_assets)
            The price at the first row. By default a new path starts at the model's spot.
        resume : bool or "auto"
            True continues the last training path, with its signature and from its last observed
            price; X may repeat that path's last row. False starts a new path. "auto" continues
            if X is one path that begins where or after training ended, unless its drivers begin
            afresh, at zero or at the training path's start. With `time_step`, only that last
            condition is tested. If X begins at an inner row of that path, time included, "auto"
            gives what the whole path gives from that row on.

        Returns
        -------
        ndarray of shape X.shape[:-1], with a last axis of assets if y had one
        """
        paths = self._read(X, groups, reset=False)
        if self._resumes(paths, resume):
            moves = self._continued(paths, self._moves) * self._size(self._last_start)
            prices = self._last_price + (moves[1:] - moves[0])
        elif (inner := self._from_within(paths, resume, self._moves)) is not None:
            prices = self._last_start + inner * self._size(self._last_start)
        else:
            check_start(self.process_, paths)
            firsts = self._read_spot(self._spot[None] if spot is None else spot, len(paths.starts))
            starts = np.repeat(firsts, paths.lengths, axis=0)
            prices = starts + self._moves(paths) * self._size(starts)
        if spot is not None and len(paths.starts) == 1:
            first = self._read_spot(spot, 1)
            prices = first + (prices - prices[0]) * (self._size(first) / self._size(prices[:1]))
        return paths.unflatten(prices if self.coef_.ndim == 2 else prices[:, 0])

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> float:
        """R² of `predict(X, groups)` over all rows."""
        predicted = self.predict(X, groups)
        shape = (-1, len(self._spot))
        weights = None if sample_weight is None else np.ravel(sample_weight)
        actual = np.asarray(y).reshape(shape)
        return float(r2_score(actual, predicted.reshape(shape), sample_weight=weights))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.regressor_tags.poor_score = True  # On tables whose rows are not a path.
        return tags

    def _solve(self, rows: Regression) -> FloatArray:
        """Coefficients of shape (n_assets, n_features); overwrites the design."""
        design, values, blank, paths, _ = rows
        if self.regressor is None:
            scales = word_scales(blank.words, _letter_sizes(paths))
            scales = np.tile(scales, design.shape[1] // len(scales))
            design *= scales
            self.regressor_ = [fit_ridge(design, values)]
            return np.asarray(self.regressor_[0].coef_.reshape(values.shape[1], -1) * scales)
        self.regressor_ = _fit_linear_models(self.regressor, design, values)
        return np.vstack([model.coef_ for model in self.regressor_]).astype(float)

    def _size(self, spots: FloatArray) -> FloatArray:
        """The factor on the moves of paths that start at `spots`."""
        if not self.relative:
            return np.ones(1)
        if spots.min() <= 0:
            raise ValueError(f"relative=True needs initial prices above 0, got {spots.min():g}")
        return np.asarray(spots / self._spot)

    def _read_spot(self, spot: ArrayLike, n_paths: int) -> FloatArray:
        values, shape = np.asarray(spot, dtype=float), (n_paths, len(self._spot))
        if values.ndim == 1 and self.coef_.ndim == 1:
            values = values[:, None]
        allowed = ((), shape[1:], (1, shape[1]), shape)
        if values.shape not in allowed or not np.isfinite(values).all():
            raise ValueError(
                f"spot must be finite: one price, or one for each of the {n_paths} path(s) and "
                f"{shape[1]} asset(s), got {spot!r}"
            )
        return np.broadcast_to(values, shape)


def _letter_sizes(paths: DriverPaths) -> FloatArray:
    """How far each letter moves in a year, or in the longest path if that is longer."""
    times, rates = paths.points[:, 0], paths.variance_rates()
    horizon = max(1.0, np.max(times - paths.at_start(times)))
    return np.array([horizon, *np.sqrt(horizon * np.where(rates > 0, rates, 1.0))])


def _fit_linear_models(regressor: Any, design: FloatArray, values: FloatArray) -> list[Any]:
    model = clone(regressor) if hasattr(regressor, "get_params") else None
    if model is not None:
        # An intercept would be a jump or a drift, which the model does not have.
        if "fit_intercept" in model.get_params():
            model.set_params(fit_intercept=False)
        tags = get_tags(model).target_tags
        if tags.multi_output and (values.shape[1] > 1 or not tags.single_output):
            fitted = [model.fit(design, values)]
        else:
            fitted = [clone(model).fit(design.copy(), column) for column in values.T]
        if all(hasattr(m, "coef_") and not np.any(getattr(m, "intercept_", 0)) for m in fitted):
            return fitted
    raise ValueError(
        "regressor must be a scikit-learn linear model that has coef_ and can do without an "
        f"intercept, such as Lasso(alpha=1e-5), got {regressor!r}"
    )
