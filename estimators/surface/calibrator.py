"""The estimator that fits a signature model to implied volatilities."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data
from threadpoolctl import ThreadpoolController

from sigalg._checks import as_seed, check_count, check_memory
from sigalg._typing import FloatArray
from sigalg.algebra.words import count_words
from sigalg.estimators.surface import validation
from sigalg.estimators.surface.budget import Budget
from sigalg.estimators.surface.coordinates import Coordinates
from sigalg.estimators.surface.fitting import Fitting
from sigalg.estimators.surface.losses import Loss, make_loss
from sigalg.estimators.surface.repricing import Repricer
from sigalg.estimators.surface.slices import Slicing, make_slicing
from sigalg.estimators.surface.smiles import Smile, group_smiles
from sigalg.estimators.surface.window import Penalty
from sigalg.models import SigModel
from sigalg.pricing import Pricer
from sigalg.processes import Process
from sigalg.registry import get_pricer, get_process

_thread_pools = cache(ThreadpoolController)


class SigSurfaceCalibrator(RegressorMixin, BaseEstimator):
    """Fit an arbitrage-free signature model to Black implied volatilities.

    X has the columns (maturity in years, strike / forward) and y is the volatility. The model is
    for the price over its forward. One `random_state` gives one result on any number of threads.

    Parameters
    ----------
    order : int or "auto"
        The volatility is linear in the words shorter than this. "auto" is 4 for a chain with
        more than 15 quotes an expiry, and otherwise 3.
    slices : "auto", "each", None or array-like of shape (n_breaks,)
        When the coefficients change: at every expiry ("each"), never (None), or at these times.
        "auto" takes up to 64 expiries, and gives weekends less variance if the quotes show that.
    process : Process or str, optional
        By default two Brownian motions, or the process of `initial_model`.
    loss : {"vol", "vega", "spread", "p_norm"}
        Volatility errors, large ones counting linearly; squared price errors over vega; "vol"
        over the bid-ask spread; or the reweighted p-norm of volatility errors.
    p, reweight : float
        For "p_norm": the power, and the factor 1 + reweight * |first fit's volatility error| on
        each quote's weight.
    pricer : str or Pricer
        Prices the vanillas of `predict` and `report_`. A name gets `n_paths`, 1.5 times the `steps`
        and fresh random numbers; an instance keeps its own options.
    n_paths : int or "auto"
        Paths for each time scale. "auto" is about 2**18 for Brownian motion and otherwise 2**16,
        or fewer if their features would pass 0.8 GB.
    steps : int
        A time step of the fit is at most a maturity over this.
    max_iter : int
        Iterations for each group of slices; reaching it raises a ConvergenceWarning.
    initial_model : SigModel, optional
        Start from this model, say yesterday's. After a small move the fit uses fewer paths.
    random_state : int, Generator, RandomState or None

    Attributes
    ----------
    model_ : SigModel
    report_ : FitReport
        Re-priced errors, their Monte Carlo error and the share of paths below zero.
    process_ : Process
    pricer_ : Pricer
    n_iter_ : int
    """

    def __init__(
        self,
        order: int | str = "auto",
        slices: Any = "auto",
        *,
        process: Process | str | None = None,
        loss: str = "vol",
        p: float = 8.0,
        reweight: float = 500.0,
        pricer: Pricer | str = "monte_carlo",
        n_paths: int | str = "auto",
        steps: int = 12,
        max_iter: int = 60,
        initial_model: SigModel | None = None,
        random_state: Any = 0,
    ) -> None:
        self.order = order
        self.slices = slices
        self.process = process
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
        progress: Callable[[str, float], None] | None = None,
    ) -> Self:
        """Calibrate, then re-price the quotes.

        Parameters
        ----------
        X : array-like of shape (n_quotes, 2)
        y : array-like of shape (n_quotes,)
        sample_weight : array-like of shape (n_quotes,), optional
            Only ratios matter. A quote of weight 0 is reported on but not fitted.
        bid, ask : array-like of shape (n_quotes,), optional
            Volatilities, for the loss "spread" and the report.
        progress : callable, optional
            Called with the name of a stage and the fraction of the work that is done.
        """
        return self._fit(X, y, sample_weight, bid, ask, progress)

    def predict(self, X: ArrayLike) -> FloatArray:
        """The model's volatility at any rows (maturity, moneyness), each independent of the rest.

        Beyond the strikes that the pricer's paths reach, the smile is flat, with a warning.
        """
        check_is_fitted(self, "model_")
        validation.check_layout(X)
        points = validate_data(self, X, dtype=np.float64, reset=False)
        with _thread_pools().limit(limits=1, user_api="blas"):
            return self._repricer.vols(*validation.check_points(points))[0]

    def _fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        bid: ArrayLike | None = None,
        ask: ArrayLike | None = None,
        progress: Callable[[str, float], None] | None = None,
        penalty: Penalty | None = None,
    ) -> Self:
        """`penalty`, for constant coefficients, is added to the sum of squared errors."""
        validation.check_layout(X)
        points, vol = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
        vol = np.asarray(vol, dtype=np.float64)
        maturity, moneyness = validation.check_points(points)
        validation.check_surface(maturity, moneyness, vol)
        spread = validation.check_spread(bid, ask, len(vol))
        weight = validation.check_weights(sample_weight, len(vol))

        used = weight > 0
        quotes = maturity[used], moneyness[used], vol[used]
        width = None if spread is None else (spread[1] - spread[0])[used]
        loss = make_loss(self.loss, *quotes, weight[used], width)
        if penalty is not None:
            loss = replace(loss, is_robust=False)
            factor = np.sqrt(loss.weight.mean()) / np.median(loss.unit)
            penalty = Penalty(penalty.matrix * factor, penalty.target * factor)
        smiles = group_smiles(*quotes)
        notify = progress or (lambda stage, fraction: None)
        # Threads go to the paths. Threaded BLAS would also make results depend on their number.
        with _thread_pools().limit(limits=1, user_api="blas"):
            fitting = self._prepare(smiles, loss, notify, penalty)
            pricer, more_paths = self._make_pricer(fitting)
            earlier = self.initial_model
            start = None if earlier is None else fitting.coordinates.warm_start(earlier)
            model = fitting.coordinates.model(fitting.run(start))
            notify("re-pricing", 0.8)
            repricer = Repricer(model, pricer, float(np.median(vol[used])), more_paths)
            self.report_ = repricer.report(maturity, moneyness, vol, spread, fitting.seed)
        self.model_, self.process_, self.pricer_ = model, model.process, pricer
        self.n_iter_, self._repricer = fitting.n_iter, repricer
        notify("done", 1.0)
        if not fitting.converged:
            message = f"the fit was still improving after max_iter={self.max_iter} iterations"
            warnings.warn(f"{message}; raise max_iter", ConvergenceWarning, stacklevel=3)
        return self

    def _prepare(
        self,
        smiles: list[Smile],
        loss: Loss,
        notify: Callable[[str, float], None],
        penalty: Penalty | None,
    ) -> Fitting:
        for name, value, lowest in (("p", self.p, 2), ("reweight", self.reweight, 0)):
            if not isinstance(value, Real) or not lowest <= float(value) < np.inf:
                raise ValueError(f"{name} must be a number of at least {lowest}, got {value!r}")
        n_paths = None if self.n_paths == "auto" else check_count("n_paths", self.n_paths, 256)
        steps, max_iter = check_count("steps", self.steps), check_count("max_iter", self.max_iter)
        slicing = make_slicing(self.slices, smiles)
        template = self._make_template(slicing, len(loss.vol) / len(smiles))
        p_norm = (float(self.p), float(self.reweight)) if self.loss == "p_norm" else None
        coordinates = Coordinates(template, slicing)
        settings = Budget(coordinates, n_paths), steps, max_iter, as_seed(self.random_state)
        return Fitting(coordinates, smiles, loss, *settings, notify, p_norm, penalty)

    def _make_template(self, slicing: Slicing, quotes_per_expiry: float) -> SigModel:
        earlier, process = self.initial_model, self.process
        if process is None:
            process = earlier.process if isinstance(earlier, SigModel) else "brownian"
        if isinstance(process, str):
            process = get_process(process)
        if not isinstance(process, Process) or process.free_symbols:
            raise ValueError(
                "process must be a registered name, or come from get_process with numbers for its "
                f"parameters, got {process!r}"
            )
        if earlier is not None:
            validation.check_initial_model(earlier, process)
        is_dense = quotes_per_expiry > 15 and process.dimension <= 2
        order = 3 + is_dense if self.order == "auto" else check_count("order", self.order)
        n_words = count_words(process.n_letters, min(order, 100) - 1)
        check_memory(
            # The exact Gram matrix holds a polynomial for every pair of words.
            n_words**2 * (2000 + 24 * len(slicing.multiple)),
            f"a fit of order {order} on a process of dimension {process.dimension}",
            "lower the order",
        )
        return SigModel(process, order)

    def _make_pricer(self, fitting: Fitting) -> tuple[Pricer, dict[int, int]]:
        n_paths, more_paths = fitting.budget.for_pricing(fitting.smiles)
        if isinstance(self.pricer, Pricer):
            pricer, more_paths = self.pricer.with_options(), {}
        else:
            pricer = get_pricer(self.pricer).with_options(
                n_paths=n_paths,
                steps=math.ceil(1.5 * fitting.steps),
                random_state=fitting.seed,
            )
        # A pricer that cannot price vanillas says so now, not after the fit.
        template = fitting.coordinates.template
        flat = template.replace(coef=0.2 * np.eye(len(template.words))[0])
        pricer.with_options(n_paths=1024, steps=1).price_vanillas(flat, np.ones(1), np.ones(1))
        return pricer, more_paths
