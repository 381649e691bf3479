"""The estimator that fits a signature model to implied volatilities."""

import math
from dataclasses import replace
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import as_seed, check_count, check_memory
from sigalg.algebra.words import count_words
from sigalg.estimators.calibration.base import Calibrator, Progress, Solution, ignore_progress
from sigalg.estimators.calibration.losses import Loss
from sigalg.estimators.calibration.smiles import Smile
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.calibration.valley import Valley
from sigalg.estimators.surface.budget import Budget
from sigalg.estimators.surface.coordinates import Coordinates
from sigalg.estimators.surface.fitting import Fitting
from sigalg.estimators.surface.slices import Slicing, make_slicing
from sigalg.estimators.surface.window import Penalty
from sigalg.models import SigModel
from sigalg.pricing import Pricer
from sigalg.processes import Process
from sigalg.registry import get_process


class SigSurfaceCalibrator(Calibrator):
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
        Paths for each time scale. "auto" is 2**17 to 2**19 for Brownian motion and otherwise
        2**16. The features of a share are stored, by default at most 0.8 GB.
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
        Re-priced errors, their Monte Carlo error, the share of paths below zero, and warnings.
    process_ : Process
    pricer_ : Pricer
    n_iter_ : int
    """

    _more_freedom = "raise the order or the number of slices"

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
        progress: Progress | None = None,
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

    def _search(self, quotes: Surface, progress: Progress, *extra: Penalty) -> Solution:
        """A penalty, for constant coefficients, is added to the sum of squared errors."""
        loss, penalty = quotes.loss(self.loss), None
        if extra:
            loss = replace(loss, is_robust=False)
            factor = np.sqrt(loss.weight.mean()) / np.median(loss.unit)
            penalty = Penalty(extra[0].matrix * factor, extra[0].target * factor)
        fitting = self._prepare(quotes.smiles, loss, progress, penalty)
        coordinates, earlier = fitting.coordinates, self.initial_model
        n_paths, more_paths = fitting.budget.for_pricing(quotes.smiles)
        flat = coordinates.template.replace(coef=0.2 * np.eye(coordinates.n_words)[0])
        steps = math.ceil(1.5 * fitting.steps)
        pricer = self._make_pricer(flat, n_paths=n_paths, steps=steps, seed=fitting.seed)
        if isinstance(self.pricer, Pricer):
            more_paths = {}
        parameters = fitting.run(None if earlier is None else coordinates.warm_start(earlier))
        model = coordinates.model(parameters)
        self._found = replace(fitting, progress=ignore_progress), parameters
        return Solution(model, pricer, fitting.seed, fitting.n_iter, fitting.converged, more_paths)

    def _valley(self) -> Valley[Any]:
        fitting, parameters = self._found
        return fitting.valley(parameters)

    def _prepare(
        self,
        smiles: list[Smile],
        loss: Loss,
        notify: Progress,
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
            _check_initial_model(earlier, process)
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


def _check_initial_model(model: Any, process: Process) -> None:
    if not isinstance(model, SigModel):
        raise ValueError(f"initial_model must be a SigModel, got {model!r}; see sigalg.load")
    if model.n_drivers != 1:
        raise ValueError(
            f"initial_model must have one driver, got {model.n_drivers}; in an SDE, put the "
            "price's noise on the first motion alone and give the motions a correlation"
        )
    if model.process.dimension != process.dimension:
        raise ValueError(
            f"initial_model must have a process of dimension {process.dimension}, like the fit's, "
            f"got {model.process.dimension}"
        )
    model.check_numeric()
    coef, spot = model.coef, model.spot
    if spot <= 0 or not coef.any():
        raise ValueError("initial_model must have a positive spot and a non-zero coefficient")
