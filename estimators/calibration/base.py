"""The base class of the calibrators to option quotes."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, Self, cast

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from sigalg._typing import FloatArray
from sigalg.estimators.calibration import validation
from sigalg.estimators.calibration.blas import one_blas_thread
from sigalg.estimators.calibration.chain import Chain, is_quotes
from sigalg.estimators.calibration.gradient import price_gradient
from sigalg.estimators.calibration.interfaces import Target
from sigalg.estimators.calibration.optimiser import Outcome
from sigalg.estimators.calibration.ranges import PriceRange, extremes
from sigalg.estimators.calibration.repricing import FitReport, Repricer
from sigalg.estimators.calibration.search import Progress, Search
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.calibration.verdict import PoorFitWarning
from sigalg.market.curves import Market
from sigalg.payoffs.terms import check_number
from sigalg.pricing import Pricer, PriceResult, price
from sigalg.pricing.api import as_contract
from sigalg.registry import get_pricer

_UNFINISHED = {
    Outcome.CAPPED: "the fit was still improving after max_iter={} iterations; raise max_iter",
    Outcome.STALLED: "the fit stalled: its paths are too few to show the way on; raise n_paths",
}
_FITTED = ("_quotes", "_search", "_repricer", "_vix", "_stickiness", "_series")
_RETIRED = ("_fitting", "_found", "_seed")


def ignore_progress(stage: str, fraction: float) -> None:
    """The `Progress` of a user who gave none."""


class Calibrator(RegressorMixin, BaseEstimator):
    """Checks the quotes, runs a subclass's search, re-prices its model and judges the result.

    A subclass has the parameters `pricer`, `max_iter` and `initial_model`. Within `_fitting`, its
    `fit` calls `_read`, sets up a `Search`, and gives that to `_run`.
    """

    pricer: Pricer | str
    max_iter: int
    # The end of the sentence "check the forwards, or ...", for a fit that misses the quotes.
    _more_freedom: ClassVar[str] = "raise the order"

    def predict(self, X: Any) -> FloatArray:
        """The model's volatility at any rows (maturity, moneyness), each independent of the rest.

        Beyond the strikes that the pricer's paths reach, the smile is flat, with a warning.

        Parameters
        ----------
        X : array-like of shape (n_rows, 2), or Quotes

        Returns
        -------
        ndarray of shape (n_rows,)
        """
        check_is_fitted(self, "model_")
        validation.check_layout(X := X.X if is_quotes(X) else X)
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
        tolerance_bp : float, default 2
            How far a model's re-priced mean error may exceed the fit's, over all quotes and on
            each expiry, in basis points of volatility.
        market : Market, optional
            By default that of `model_`. It puts the payoff and the prices in the user's units, and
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
        if not hasattr(self, "_search"):
            options |= {"tolerance_bp": tolerance_bp, "market": market}
            return self._refitted().price_range(payoff, maturity, **options)
        quotes, report, market = self._quotes, self.report_, market or self.model_.market

        def priced(model: Any, vols: FloatArray) -> tuple[PriceResult, Any, float]:
            model = model.replace(market=market)
            error = 1e4 * float(np.abs(vols - quotes.vol).mean())
            return price(model, payoff, maturity, **options), model, error

        with one_blas_thread:
            own = priced(self.model_, report.fitted_vol)
            gradient = price_gradient(
                own[1], *as_contract(own[1], payoff, maturity), self._search.seed
            )
            fit = report.fitted_vol, report.vol_stderr
            found = extremes(
                self._search.around_result(), gradient, self._repricer, quotes, fit, tolerance
            )
            results = sorted(
                [own, *(priced(*each) for each in found)], key=lambda each: each[0].value
            )
        low, high = results[0], results[-1]
        stderr = max(each[0].stderr for each in (low, own, high))
        values = low[0].value, own[0].value, high[0].value
        return PriceRange(*values, stderr, low[1], high[1], low[2], high[2])

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier version lacks the newer parameters, and its search cannot be resumed.
        state = {name: value for name, value in state.items() if name not in _RETIRED}
        super().__setstate__(vars(type(self)()) | state)

    def _refitted(self) -> "Calibrator":
        """A warm fit to the same quotes, for an estimator that an earlier version pickled."""
        quotes, vix = self._quotes, getattr(self, "_vix", None)
        X = np.column_stack([quotes.maturity, quotes.moneyness])
        more = {} if vix is None else {"vix": vix.table}
        refit = clone(self).set_params(initial_model=self.model_)
        refit.fit(X, quotes.vol, quotes.weight, *(quotes.spread or ()), **more)
        return cast(Calibrator, refit)

    @contextmanager
    def _fitting(self) -> Iterator[None]:
        """Forget the last fit, and this one too if it raises."""
        self._forget()
        try:
            with one_blas_thread:
                yield
        except BaseException:
            self._forget()
            raise

    def _forget(self) -> None:
        for name in list(vars(self)):
            if name in _FITTED or (name.endswith("_") and not name.startswith("_")):
                delattr(self, name)

    def _read(self, X: Any, y: Any, sample_weight: Any, bid: Any, ask: Any) -> Chain:
        if not is_quotes(X):
            validation.check_layout(X)
            points, vol = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
            return Chain(Surface.checked(points, vol, sample_weight, bid, ask))
        if any(each is not None for each in (y, bid, ask)):
            raise ValueError(
                "a Quotes holds its own volatilities, so leave out y, bid and ask; VIX quotes go "
                "by name, as in fit(quotes, vix=vix)"
            )
        validate_data(self, X.X, X.y, ensure_min_samples=2)
        return Chain.of(X, sample_weight)

    def _run(self, chain: Chain, search: Search, repricer: Repricer, progress: Any) -> Self:
        """`repricer` holds a stand-in for the model."""
        notify: Progress = progress or ignore_progress
        model = search.run(notify)
        notify("re-pricing", 0.8)
        self._quotes, self._search, self._repricer = chain.scored, search, repricer.of(model)
        self.report_ = self._report(chain)
        self.model_ = model.replace(market=chain.market) if chain.market else model
        self.process_, self.pricer_ = model.process, repricer.pricer
        self.n_iter_, self.convergence_ = search.n_iter, search.outcome.value
        notify("done", 1.0)
        if message := _UNFINISHED.get(search.outcome):
            warnings.warn(message.format(self.max_iter), ConvergenceWarning, stacklevel=3)
        for sentence in self.report_.warnings:
            warnings.warn(sentence, PoorFitWarning, stacklevel=3)
        return self

    def _report(self, chain: Chain) -> FitReport:
        """Re-price the quotes. Override it to report on more; its `warnings` are raised."""
        fitted = self._repricer.vols(chain.scored.maturity, chain.scored.moneyness)
        return self._repricer.report(chain.scored, *fitted, self._search.seed, self._more_freedom)

    def _make_pricer(self, example: Any, *, n_paths: int, steps: int, seed: int) -> Pricer:
        """The user's pricer; one given by name gets these options.

        It is tried on the model `example`, so that one without vanillas fails before the search.
        """
        if isinstance(self.pricer, Pricer):
            pricer = self.pricer.with_options()
        else:
            pricer = get_pricer("monte_carlo" if self.pricer == "auto" else self.pricer)
            pricer = pricer.with_options(n_paths=n_paths, steps=steps, random_state=seed)
        pricer.with_options(n_paths=1024, steps=1).price_vanillas(example, np.ones(1), np.ones(1))
        return pricer


def as_targets(targets: Sequence[Target]) -> list[Target]:
    if not isinstance(targets, Sequence) or not all(isinstance(t, Target) for t in targets):
        raise ValueError(f"targets must be a list of Target instances, got {targets!r:.200}")
    return list(targets)
