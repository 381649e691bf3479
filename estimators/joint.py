"""One model for option quotes and a price series together."""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from sigalg._typing import FloatArray
from sigalg.estimators.calibration.quoted_smiles import Smiles
from sigalg.estimators.calibration.validation import check_range
from sigalg.estimators.series.base import Resume
from sigalg.estimators.series.regressor import SigPriceRegressor
from sigalg.estimators.surface.calibrator import PriceModelCalibrator, SigSurfaceCalibrator
from sigalg.estimators.surface.price_series import PriceSeries
from sigalg.models import SigModel
from sigalg.pricing import Pricer
from sigalg.processes import Process

# The options keep this much weight at option_weight=0, and settle what the series leaves open.
_LEAST_OPTION_WEIGHT = 1e-10
_SURFACE = SigSurfaceCalibrator()  # for its defaults
_SurfaceBesideSeries = SigSurfaceCalibrator  # where pickles of earlier versions look for it


class SigJointCalibrator(PriceModelCalibrator):
    """Minimise λ L_options + (1 - λ) L_price over one set of constant coefficients.

    L_options is the sum of the quotes' squared errors in volatility, as `SigSurfaceCalibrator`
    measures them. L_price is the sum of squared errors of `SigPriceRegressor`, without a penalty,
    on the price over its first value. The series starts at the model's time 0, from which the
    maturities count too, and its drivers must be those of the pricing measure.

    Parameters
    ----------
    option_weight : float, default 0.9
        λ, from 0 to 1.
    order : int, default 3
        The volatility is linear in the words shorter than this.
    process : Process or str, optional
        By default Brownian motions with the realised correlation of the series' drivers.
    target : {"price", "increments"}, default "price"
        The rows of L_price: the price's level, as in the paper, or its increments over √dt,
        which replicate much better beyond the end of the series.
    loss : {"vega", "vol", "spread"}, default "vega"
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
    convergence_ : {"converged", "stalled", "capped"}

    References
    ----------
    Cuchiero, Gazzani and Svaluto-Ferro, Signature-based models: theory and calibration,
    arXiv 2207.13136.

    Examples
    --------
    >>> from sigalg.datasets import make_heston_paths, make_heston_surface
    >>> X, y = make_heston_surface([0.25], [0.9, 1.0, 1.1])
    >>> drivers, prices = make_heston_paths(60, 0.25, random_state=0)
    >>> fit = SigJointCalibrator(n_paths=2**13).fit(X, y, drivers, prices)
    >>> fit.predict_path(drivers).shape
    (61,)
    """

    _more_freedom = "raise option_weight or the order, since the series pulls the model too"
    order: int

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
        X: Any,
        y: ArrayLike | None = None,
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
        X, y
            The quotes, as in `SigSurfaceCalibrator.fit`.
        drivers, prices, groups
            The series of one asset, as the X, y and groups of `SigPriceRegressor.fit`. The first
            two are required.
        sample_weight, bid, ask : array-like of shape (n_quotes,), optional
            As in `SigSurfaceCalibrator.fit`.
        """
        with self._fitting():
            ratio = self._check_parameters()
            if drivers is None or prices is None:
                raise ValueError(
                    "a joint fit needs the series as well as the quotes, but drivers or prices is "
                    "None; call fit(X, y, drivers, prices), or use SigSurfaceCalibrator"
                )
            series = SigPriceRegressor(
                self.order, process=self.process, target=self.target, relative=True
            )
            rows = series._regression(drivers, prices, groups, None)
            if (n_assets := rows.values.shape[1]) != 1:
                raise ValueError(f"prices must be of one asset, got {n_assets} columns")
            chain, spot = self._read(X, y, sample_weight, bid, ask), rows.observed.flat[0]

            quotes = chain.scored.used()
            loss = replace(quotes.loss(self.loss), is_robust=False)
            # What the quotes' loss charges for a squared error of 1 in a volatility.
            scale = loss.weight.mean() / np.median(loss.unit) ** 2
            path = PriceSeries(rows.design, rows.values / spot, ratio * scale)
            targets = [Smiles(quotes.smiles, loss), path]
            self._run(chain, *self._prepare(quotes, targets, rows.blank.process, None), None)
            self._series = series._adopt(rows, spot * self.model_.coef)
            return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (surface := state.pop("_surface", None)) is not None:  # an earlier version's
            state["_repricer"] = surface._repricer
        super().__setstate__(state)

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
        weight = check_range("option_weight", self.option_weight, 0, 1)
        for name, choices in (
            ("target", ("price", "increments")),
            ("loss", ("vega", "vol", "spread")),
        ):
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"{name} must be one of {choices}, got {value!r}")
        return (1 - weight) / max(weight, _LEAST_OPTION_WEIGHT)
