"""The estimator that fits the volatility model to index and VIX options."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, check_is_fitted

from sigalg._checks import as_seed, check_count, check_memory
from sigalg._typing import FloatArray
from sigalg.estimators.calibration import validation
from sigalg.estimators.calibration.base import Calibrator, Progress, Solution
from sigalg.estimators.calibration.blas import one_blas_thread
from sigalg.estimators.calibration.repricing import FitReport, Repricer
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.calibration.valley import Valley
from sigalg.estimators.volatility.calendar import Calendar
from sigalg.estimators.volatility.coordinates import Coordinates
from sigalg.estimators.volatility.fitting import Fitting
from sigalg.estimators.volatility.law import Law
from sigalg.estimators.volatility.report import with_vix
from sigalg.estimators.volatility.targets import Targets
from sigalg.estimators.volatility.vix import vix_smile
from sigalg.estimators.volatility.vix_quotes import VixQuotes
from sigalg.models import SigVolModel
from sigalg.pricing import Pricer

_MAX_FACTORS, _MAX_DEGREE, _MAX_SPEED = 3, 9, 1000
_INDEX_DEGREE = 7


class SigVolCalibrator(Calibrator):
    """Fit a `SigVolModel` to Black implied volatilities, and to VIX options if they are given.

    X has the columns (maturity in years, strike / forward) and y is the volatility. The model is
    for the price over its forward, and is a true martingale. Its volatility is a polynomial in
    mean-reverting factors, with a level for each expiry and a shape that changes slowly. One
    `random_state` gives one result on any number of threads.

    Parameters
    ----------
    degree : int or "auto"
        Of the polynomial: odd, since no other degree makes a martingale, and at most 9. "auto" is
        7, or 9 with VIX quotes, whose far calls need it.
    speeds : sequence of one to three floats
        Where the search for each factor's speed of mean reversion starts, per year.
    correlation : float
        At 1 the price's own noise drives the factors. Below 1 they share a second noise, and the
        search for each one's correlation with the price starts here.
    vix_weight : float
        How much the VIX quotes count. More of it fits them better and the index worse.
    forward_skew : float or None
        The one-month skew that the fit aims at for later months, as a multiple of today's. None
        leaves it to the quotes, which say little about it.
    loss : {"vol", "vega", "spread", "p_norm"}
        For the index's quotes, as in `SigSurfaceCalibrator`.
    p, reweight : float
        For "p_norm", as in `SigSurfaceCalibrator`.
    pricer : str or Pricer
        Prices the vanillas of `predict` and `report_`. A name gets `n_paths`, 1.5 times the `steps`
        and fresh random numbers; an instance keeps its own options.
    n_paths : int
        Paths for each time scale in the last correction; the optimiser works on a 32nd of them.
    steps : int
        A time step of the corrections is at most a maturity, or 2 / speed, over this.
    max_iter : int
        Iterations for each stage of the search; reaching it raises a ConvergenceWarning.
    initial_model : SigVolModel, optional
        An earlier fit, say yesterday's. Its degree, speeds and correlations are kept, and its
        shapes move only as far as the quotes demand, so exotic prices stay steady.
    random_state : int, Generator, RandomState or None

    Attributes
    ----------
    model_ : SigVolModel
    report_ : VolFitReport
        Re-priced errors; those of the VIX are in ``report_.vix``.
    process_ : Process
    pricer_ : Pricer
    n_iter_ : int
    """

    _more_freedom = (
        "try degree=9; with VIX quotes, check that they are of the same day, or lower vix_weight"
    )

    def __init__(
        self,
        degree: int | str = "auto",
        *,
        speeds: Sequence[float] = (25.0, 2.5),
        correlation: float = 1.0,
        vix_weight: float = 1.0,
        forward_skew: float | None = 1.0,
        loss: str = "vol",
        p: float = 8.0,
        reweight: float = 500.0,
        pricer: Pricer | str = "monte_carlo",
        n_paths: int = 2**18,
        steps: int = 12,
        max_iter: int = 40,
        initial_model: SigVolModel | None = None,
        random_state: Any = 0,
    ) -> None:
        self.degree = degree
        self.speeds = speeds
        self.correlation = correlation
        self.vix_weight = vix_weight
        self.forward_skew = forward_skew
        self.loss = loss
        self.p = p
        self.reweight = reweight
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
        sample_weight: ArrayLike | None = None,
        bid: ArrayLike | None = None,
        ask: ArrayLike | None = None,
        progress: Progress | None = None,
        vix: Any = None,
    ) -> Self:
        """Calibrate, then re-price the quotes.

        Parameters
        ----------
        X, y, sample_weight, bid, ask, progress
            The index's quotes, as for `SigSurfaceCalibrator.fit`.
        vix : Quotes or DataFrame, optional
            VIX options of the same moment. A DataFrame has the columns maturity, moneyness (strike
            over the future), mid_vol, forward (the future, in points), and perhaps bid_vol and
            ask_vol.
        """
        return self._fit(X, y, sample_weight, bid, ask, progress, vix)

    def predict_vix(self, X: ArrayLike) -> FloatArray:
        """The Black volatility of VIX options; 0 at a strike that the model's VIX never reaches.

        Parameters
        ----------
        X : array-like of shape (n_rows, 2)
            Maturity in years, and strike over the model's future, ``model_.vix_future(maturity)``.

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        check_is_fitted(self, "model_")
        validation.check_layout(X)
        maturity, moneyness = validation.check_points(check_array(X, dtype=np.float64))
        vols = np.empty(len(maturity))
        with one_blas_thread:
            for time in np.unique(maturity):
                rows = maturity == time
                vols[rows] = vix_smile(self.model_, time, moneyness[rows])[1]
        return vols

    def _search(self, quotes: Surface, progress: Progress, *extra: Any) -> Solution:
        vix = None if extra[0] is None else VixQuotes.checked(extra[0], quotes)
        calendar = Calendar(quotes.smiles, np.empty(0) if vix is None else vix.maturities)
        coordinates = Coordinates(calendar, self._first_law(vix is not None))
        skew = (
            None if self.forward_skew is None else _number("forward_skew", self.forward_skew, 0, 5)
        )
        weight = _number("vix_weight", self.vix_weight, 1e-6, 1e6)
        targets = Targets(quotes, self.loss, calendar, skew, vix, weight)
        p_norm = _number("p", self.p, 2, math.inf), _number("reweight", self.reweight, 0, math.inf)
        n_paths, steps = check_count("n_paths", self.n_paths, 256), check_count("steps", self.steps)
        max_iter, seed = check_count("max_iter", self.max_iter), as_seed(self.random_state)
        _check_size(targets, coordinates, n_paths, steps)

        start = None
        if (earlier := self.initial_model) is not None:
            start = coordinates.warm_start(earlier.coef, earlier.breaks)
        example = coordinates.model(coordinates.cold_start())
        pricer = self._make_pricer(
            example, n_paths=n_paths, steps=math.ceil(1.5 * steps), seed=seed
        )
        settings = n_paths, steps, max_iter, seed
        fitting = Fitting(
            targets, coordinates, *settings, p_norm if self.loss == "p_norm" else None
        )
        fitting.run(start, progress)
        self._vix, self._fitting = vix, fitting
        return Solution(
            fitting.coordinates.model(fitting.x), pricer, seed, fitting.n_iter, fitting.converged
        )

    def _report(self, repricer: Repricer, quotes: Surface, solution: Solution) -> FitReport:
        return with_vix(super()._report(repricer, quotes, solution), solution.model, self._vix)

    def _valley(self) -> Valley[Any]:
        return self._fitting.valley()

    def _first_law(self, has_vix: bool) -> Law:
        if self.initial_model is not None:
            return Law.of(self.initial_model)
        automatic = _MAX_DEGREE if has_vix else _INDEX_DEGREE
        degree = automatic if self.degree == "auto" else check_count("degree", self.degree)
        if degree % 2 == 0 or degree > _MAX_DEGREE:
            raise ValueError(
                f"degree must be odd, for the price to be a martingale, and at most {_MAX_DEGREE}, "
                f"got {degree}"
            )
        speeds = [_number("a speed", each, 1e-3, _MAX_SPEED) for each in np.ravel(self.speeds)]
        if not 1 <= len(set(speeds)) == len(speeds) <= _MAX_FACTORS:
            raise ValueError(
                f"speeds must hold 1 to {_MAX_FACTORS} different numbers, got {self.speeds!r}"
            )
        correlation = _number("correlation", self.correlation, 0.1, 1)
        angles = np.full(len(speeds) * (correlation < 1), math.acos(correlation))
        return Law(np.sort(speeds)[::-1], angles, degree)


def _number(name: str, value: Any, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low <= float(value) <= high or math.isinf(value):
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, got {value!r}")
    return float(value)


def _check_size(targets: Targets, coordinates: Coordinates, n_paths: int, steps: int) -> None:
    calendar, n_terms = coordinates.calendar, len(coordinates.powers)
    n_values, n_slices = targets.to_quotes.shape[1], len(calendar.multiple)
    n_steps = 4 * n_slices + steps * coordinates.law.speeds.max() * calendar.ends[-1]
    check_memory(
        16 * n_values * n_slices * n_terms + 64 * coordinates.size**2 + n_paths * n_steps / 4,
        f"a fit of {len(calendar.ends):,} expiries on {n_paths:,} paths",
        "round the maturities to fewer expiries, or lower n_paths, the degree or the speeds",
    )
