"""The base class of the calibrators to option quotes."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from sigalg._typing import FloatArray
from sigalg.estimators.calibration import validation
from sigalg.estimators.calibration.blas import one_blas_thread
from sigalg.estimators.calibration.gradient import price_gradient
from sigalg.estimators.calibration.ranges import PriceRange, extremes
from sigalg.estimators.calibration.repricing import FitReport, Repricer
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.calibration.valley import Valley
from sigalg.estimators.calibration.verdict import PoorFitWarning
from sigalg.market.curves import Market
from sigalg.payoffs.terms import check_number
from sigalg.pricing import Pricer, PriceResult, price
from sigalg.pricing.api import as_contract
from sigalg.registry import get_pricer

Progress = Callable[[str, float], None]


def ignore_progress(stage: str, fraction: float) -> None:
    """The `Progress` of a user who gave none."""


@dataclass(frozen=True, eq=False)
class Solution:
    """What a search found, and how to re-price it."""

    model: Any
    pricer: Pricer
    seed: int
    n_iter: int
    converged: bool
    more_paths: dict[int, int] = field(default_factory=dict)  # by rung of the ladder of horizons


class Calibrator(RegressorMixin, BaseEstimator, ABC):
    """Checks the quotes, runs a subclass's search, re-prices its model and judges the result.

    A subclass has the parameters `pricer` and `max_iter`, and its `fit` calls `_fit`.
    """

    pricer: Pricer | str
    max_iter: int
    # The end of the sentence "check the forwards, or ...", for a fit that misses the quotes.
    _more_freedom: ClassVar[str] = "raise the order"

    @abstractmethod
    def _search(self, quotes: Surface, progress: Progress, *extra: Any) -> Solution:
        """Fit the quotes, all of positive weight, with `progress` going from 0 to 0.8."""

    def _valley(self) -> Valley[Any]:
        """Rebuild the last search's problem around its result."""
        raise NotImplementedError(f"{type(self).__name__} cannot search for a price range")

    def _report(self, repricer: Repricer, quotes: Surface, solution: Solution) -> FitReport:
        """Re-price all the quotes. Override it to report on more; its `warnings` are raised."""
        return repricer.report(quotes, solution.seed, self._more_freedom)

    def predict(self, X: ArrayLike) -> FloatArray:
        """The model's volatility at any rows (maturity, moneyness), each independent of the rest.

        Beyond the strikes that the pricer's paths reach, the smile is flat, with a warning.

        Parameters
        ----------
        X : array-like of shape (n_rows, 2)

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        check_is_fitted(self, "model_")
        validation.check_layout(X)
        points = validate_data(self, X, dtype=np.float64, reset=False)
        with one_blas_thread:
            return self._repricer.vols(*validation.check_points(points))[0]

    def price_range(
        self,
        payoff: Any,
        maturity: Any,
        *,
        tolerance_bp: float = 2.0,
        market: Market | None = None,
        **options: Any,
    ) -> PriceRange:
        """Search the models that fit the quotes about as well for a payoff's extreme prices.

        This is a range over the calibrator's own family, found by a local search from the fit.
        It is not a bound over all models.

        Parameters
        ----------
        payoff : Payoff or callable
        maturity : float, date or "YYYY-MM-DD"
        tolerance_bp : float
            How far a model's re-priced mean error may exceed the fit's, over all quotes and on
            each expiry, in basis points of volatility.
        market : Market, optional
            Such as ``quotes.market``. It puts the payoff and the prices in the user's units, and
            the two models carry it.
        **options
            For `sigalg.pricing.price`, such as `n_paths`.

        Returns
        -------
        PriceRange
        """
        check_is_fitted(
            self, "_quotes", msg="price_range needs the quotes; call this %(name)s's fit"
        )
        tolerance = 1e-4 * check_number("tolerance_bp", tolerance_bp, positive=True)
        quotes, report = self._quotes, self.report_

        def priced(model: Any, vols: FloatArray) -> tuple[PriceResult, Any, float]:
            model = model.replace(market=market)
            error = 1e4 * float(np.abs(vols - quotes.vol).mean())
            return price(model, payoff, maturity, **options), model, error

        with one_blas_thread:
            own = priced(self.model_, report.fitted_vol)
            gradient = price_gradient(own[1], *as_contract(own[1], payoff, maturity), self._seed)
            fit = report.fitted_vol, report.vol_stderr
            found = extremes(self._valley(), gradient, self._repricer, quotes, fit, tolerance)
            low, _, high = results = sorted(
                [own, *(priced(*each) for each in found)], key=lambda each: each[0].value
            )
        stderr = max(result.stderr for result, _, _ in results)
        values = low[0].value, own[0].value, high[0].value
        return PriceRange(*values, stderr, low[1], high[1], low[2], high[2])

    def _fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        bid: ArrayLike | None,
        ask: ArrayLike | None,
        progress: Progress | None,
        *extra: Any,
    ) -> Self:
        """`extra` goes to `_search`."""
        validation.check_layout(X)
        points, vol = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
        quotes = Surface.checked(points, vol, sample_weight, bid, ask)
        used, notify = quotes.used(), progress or ignore_progress
        with one_blas_thread:
            solution = self._search(used, notify, *extra)
            notify("re-pricing", 0.8)
            model, pricer = solution.model, solution.pricer
            repricer = Repricer(model, pricer, float(np.median(used.vol)), solution.more_paths)
            self.report_ = self._report(repricer, quotes, solution)
        self.model_, self.process_, self.pricer_ = model, model.process, pricer
        self.n_iter_, self._repricer = solution.n_iter, repricer
        self._quotes, self._seed = quotes, solution.seed
        notify("done", 1.0)
        if not solution.converged:
            message = f"the fit was still improving after max_iter={self.max_iter} iterations"
            warnings.warn(f"{message}; raise max_iter", ConvergenceWarning, stacklevel=3)
        for sentence in self.report_.warnings:
            warnings.warn(sentence, PoorFitWarning, stacklevel=3)
        return self

    def _make_pricer(self, example: Any, *, n_paths: int, steps: int, seed: int) -> Pricer:
        """The user's pricer; one given by name gets these options.

        It is tried on the model `example`, so that one without vanillas fails before the search.
        """
        if isinstance(self.pricer, Pricer):
            pricer = self.pricer.with_options()
        else:
            pricer = get_pricer(self.pricer).with_options(
                n_paths=n_paths, steps=steps, random_state=seed
            )
        pricer.with_options(n_paths=1024, steps=1).price_vanillas(example, np.ones(1), np.ones(1))
        return pricer
