"""One model for option quotes and a price series together."""

from numbers import Real
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from sigalg._typing import FloatArray
from sigalg.estimators.series.base import Paths, Resume
from sigalg.estimators.series.regressor import SigPriceRegressor
from sigalg.estimators.surface.calibrator import SigSurfaceCalibrator
from sigalg.estimators.surface.window import Penalty
from sigalg.models import SigModel
from sigalg.pricing import Pricer
from sigalg.processes import Process

# The options keep this much weight at option_weight=0, and settle what the series leaves open.
_LEAST_OPTION_WEIGHT = 1e-10
_SURFACE = SigSurfaceCalibrator()  # for its defaults


class _SurfaceBesideSeries(SigSurfaceCalibrator):
    _more_freedom = "raise option_weight or the order, since the series pulls the model too"


class SigJointCalibrator(RegressorMixin, BaseEstimator):
    """Minimise λ L_options + (1 - λ) L_price over one set of constant coefficients.

    L_options is the sum of the quotes' squared errors in volatility, as `SigSurfaceCalibrator`
    measures them. L_price is the sum of squared errors of `SigPriceRegressor`, without a penalty,
    on the price over its first value. The series starts at the model's time 0, from which the
    maturities count too, and its drivers must be those of the pricing measure.

    Parameters
    ----------
    option_weight : float
        λ, from 0 to 1.
    order : int
        The volatility is linear in the words shorter than this.
    process : Process or str, optional
        By default Brownian motions with the realised correlation of the series' drivers.
    target : {"price", "increments"}
        The rows of L_price: the price's level, as in the paper, or its increments over √dt,
        which replicate much better beyond the end of the series.
    loss : {"vega", "vol", "spread"}
        As in `SigSurfaceCalibrator`, but every error is squared.
    pricer, n_paths, steps, max_iter, initial_model, random_state
        As in `SigSurfaceCalibrator`.

    Attributes
    ----------
    model_ : SigModel
        For the price over its forward.
    report_ : FitReport
        The re-priced errors of the quotes.
    process_ : Process
    n_iter_ : int
    """

    def __init__(
        self,
        option_weight: float = 0.9,
        order: int = 3,
        *,
        process: Process | str | None = None,
        target: Literal["price", "increments"] = "price",
        loss: str = "vega",
        pricer: Pricer | str = "monte_carlo",
        n_paths: int | str = "auto",
        steps: int = _SURFACE.steps,
        max_iter: int = _SURFACE.max_iter,
        initial_model: SigModel | None = None,
        random_state: Any = 0,
    ) -> None:
        self.option_weight = option_weight
        self.order = order
        self.process = process
        self.target = target
        self.loss = loss
        self.pricer = pricer
        self.n_paths = n_paths
        self.steps = steps
        self.max_iter = max_iter
        self.initial_model = initial_model
        self.random_state = random_state

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        drivers: ArrayLike | None = None,
        prices: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        bid: ArrayLike | None = None,
        ask: ArrayLike | None = None,
    ) -> Self:
        """Calibrate, then re-price the quotes.

        Parameters
        ----------
        X : array-like of shape (n_quotes, 2)
            Maturity in years, and strike over forward.
        y : array-like of shape (n_quotes,)
            Black volatility.
        drivers, prices, groups
            The series of one asset, as the X, y and groups of `SigPriceRegressor.fit`. The first
            two are required.
        sample_weight, bid, ask : array-like of shape (n_quotes,), optional
            As in `SigSurfaceCalibrator.fit`.
        """
        ratio = self._check_parameters()
        if drivers is None or prices is None:
            raise ValueError(
                "a joint fit needs the series as well as the quotes, but drivers or prices is "
                "None; call fit(X, y, drivers, prices), or use SigSurfaceCalibrator"
            )
        shared = self.get_params(deep=False)
        del shared["option_weight"], shared["target"]
        surface = _SurfaceBesideSeries(slices=None, **shared)
        series = SigPriceRegressor(
            self.order, process=self.process, target=self.target, relative=True
        )

        def solve(design: FloatArray, moves: FloatArray, blank: SigModel, _: Paths) -> FloatArray:
            if moves.shape[1] != 1:
                raise ValueError(f"prices must be of one asset, got {moves.shape[1]} columns")
            spot = series._spot[0]
            # The triangular factor has the same squared errors in a few rows.
            rows = np.sqrt(ratio) * np.linalg.qr(np.hstack([design, moves / spot]), mode="r")
            surface.set_params(process=blank.process)
            penalty = Penalty(rows[:, :-1], rows[:, -1])
            surface._fit(X, y, sample_weight, bid, ask, None, penalty)
            return np.asarray(spot * surface.model_.coef)

        self._series, self._surface = series._fit(drivers, prices, groups, None, solve), surface
        self.__dict__.pop("feature_names_in_", None)
        for name in ("n_features_in_", "feature_names_in_", "n_iter_"):
            if hasattr(surface, name):
                setattr(self, name, getattr(surface, name))
        self.model_, self.report_, self.process_ = surface.model_, surface.report_, surface.process_
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        """The model's volatility at rows (maturity, moneyness), of shape (n_rows,)."""
        check_is_fitted(self)
        return self._surface.predict(X)

    def predict_path(
        self,
        drivers: ArrayLike,
        groups: ArrayLike | None = None,
        spot: ArrayLike | None = None,
        resume: Resume = "auto",
    ) -> FloatArray:
        """The price along paths of the drivers, in the units of the training prices.

        See `SigPriceRegressor.predict`; here another `spot` scales the path.
        """
        check_is_fitted(self)
        return self._series.predict(drivers, groups, spot, resume)

    def _check_parameters(self) -> float:
        """Return the weight of L_price beside a weight of 1 for L_options."""
        weight = self.option_weight
        if not isinstance(weight, Real) or not 0 <= float(weight) <= 1:
            raise ValueError(f"option_weight must be a number from 0 to 1, got {weight!r}")
        for name, choices in (
            ("target", ("price", "increments")),
            ("loss", ("vega", "vol", "spread")),
        ):
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {choices}, got {value!r}")
        return (1 - float(weight)) / max(float(weight), _LEAST_OPTION_WEIGHT)
