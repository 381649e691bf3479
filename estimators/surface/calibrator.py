"""The estimator that fits a signature model to implied volatilities."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import as_seed, check_count, check_memory
from sigalg.algebra.words import count_words
from sigalg.estimators.calibration.base import Calibrator, as_targets
from sigalg.estimators.calibration.interfaces import Target
from sigalg.estimators.calibration.quoted_smiles import Smiles
from sigalg.estimators.calibration.repricing import Repricer
from sigalg.estimators.calibration.search import Progress
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.calibration.validation import check_p_norm
from sigalg.estimators.surface.budget import Budget
from sigalg.estimators.surface.parametrisation import Blocks
from sigalg.estimators.surface.schedule import WindowSearch
from sigalg.estimators.surface.slices import Slicing, make_slicing
from sigalg.models import SigModel
from sigalg.pricing import Pricer
from sigalg.processes import Process
from sigalg.registry import get_process


class PriceModelCalibrator(Calibrator):
    """What the fits of the price model share: these parameters, and the search that they set."""

    order: int | str
    n_paths: int | str
    steps: int
    initial_model: SigModel | None
    random_state: Any

    def _prepare(
        self,
        quotes: Surface,
        targets: Sequence[Target],
        process: Process | str | None,
        slices: Any,
        p_norm: tuple[float, float] | None = None,
    ) -> tuple[WindowSearch, Repricer]:
        n_paths = None if self.n_paths == "auto" else check_count("n_paths", self.n_paths, 256)
        steps, max_iter = check_count("steps", self.steps), check_count("max_iter", self.max_iter)
        smiles, earlier, seed = quotes.smiles, self.initial_model, as_seed(self.random_state)
        slicing = make_slicing(slices, smiles)
        whole = Blocks(self._template(process, slicing, len(quotes.vol) / len(smiles)), slicing)
        budget = Budget(whole, n_paths)
        start = whole.cold_start() if earlier is None else whole.warm_start(earlier)
        settings = steps, max_iter, seed, p_norm
        search = WindowSearch(targets, *settings, whole, smiles, budget, start, earlier is not None)

        n_paths, more_paths = budget.for_pricing(smiles)
        flat = whole.template.replace(coef=0.2 * np.eye(whole.n_words)[0])
        pricer = self._make_pricer(flat, n_paths=n_paths, steps=math.ceil(1.5 * steps), seed=seed)
        if isinstance(self.pricer, Pricer):
            more_paths = {}
        return search, Repricer(flat, pricer, float(np.median(quotes.vol)), more_paths)

    def _template(self, process: Any, slicing: Slicing, quotes_per_expiry: float) -> SigModel:
        earlier = self.initial_model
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


class SigSurfaceCalibrator(PriceModelCalibrator):
    """Fit an arbitrage-free signature model to Black implied volatilities.

    The price over its forward is S_t = 1 + ∫ <coef(s), signature of (s, X)> dX¹_s. `fit` takes a
    `Quotes`, or X with the columns (maturity in years, strike / forward) and the volatilities y.
    One `random_state` gives one result on any number of threads.

    Parameters
    ----------
    order : int or "auto", default "auto"
        The volatility is linear in the words shorter than this. "auto" is 4 for a chain with
        more than 15 quotes an expiry, and otherwise 3.
    slices : "auto", "each", None or array-like of shape (n_breaks,), default "auto"
        When the coefficients change: at every expiry ("each"), never (None), or at these times.
        "auto" takes up to 64 expiries, and gives weekends less variance if the quotes show that.
    process : Process or str, optional
        By default two Brownian motions, or the process of `initial_model`.
    loss : {"vol", "vega", "spread", "p_norm"}, default "vol"
        Volatility errors, large ones counting linearly; squared price errors over vega; "vol"
        over the bid-ask spread; or the reweighted p-norm of volatility errors.
    p, reweight : float, default 8 and 500
        For "p_norm": the power, and the factor 1 + reweight * |first fit's volatility error| on
        each quote's weight.
    pricer : str or Pricer, default "monte_carlo"
        Prices the vanillas of `predict` and `report_`. A name gets `n_paths`, 1.5 times the `steps`
        and fresh random numbers; an instance keeps its own options.
    n_paths : int or "auto", default "auto"
        Paths for each time scale. "auto" is 2**17 to 2**19 for Brownian motion and otherwise
        2**16. The features of a share are stored, by default at most 0.8 GB.
    steps : int, default 12
        A time step of the fit is at most a maturity over this.
    max_iter : int, default 60
        Iterations for each group of slices; reaching it raises a ConvergenceWarning.
    initial_model : SigModel, optional
        Start from this model, say yesterday's. After a small move the fit uses fewer paths.
    random_state : int, Generator, RandomState or None, default 0

    Attributes
    ----------
    model_ : SigModel
    report_ : FitReport
        Re-priced errors, their Monte Carlo error, the share of paths below zero, and warnings.
    process_ : Process
    pricer_ : Pricer
    n_iter_ : int
    convergence_ : {"converged", "stalled", "capped"}
        How the search ended. The last two raise a ConvergenceWarning.

    References
    ----------
    Cuchiero, Gazzani and Svaluto-Ferro, Signature-based models: theory and calibration,
    arXiv 2207.13136.

    Examples
    --------
    >>> from sigalg.datasets import make_heston_surface
    >>> X, y = make_heston_surface([0.25, 0.5], [0.9, 1.0, 1.1])
    >>> fit = SigSurfaceCalibrator(n_paths=2**14).fit(X, y)
    >>> fit.report_.mean_error_bp < 10
    True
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
        X: Any,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        bid: ArrayLike | None = None,
        ask: ArrayLike | None = None,
        progress: Progress | None = None,
        *,
        targets: Sequence[Target] = (),
    ) -> Self:
        """Calibrate, then re-price the quotes.

        Parameters
        ----------
        X : Quotes, or array-like of shape (n_quotes, 2)
            Of a `Quotes` the liquid ones are fitted, and `model_` carries its market.
        y : array-like of shape (n_quotes,), optional
            The volatilities, unless X is a `Quotes`.
        sample_weight : array-like of shape (n_quotes,), optional
            Only ratios matter. A quote of weight 0 is reported on but not fitted.
        bid, ask : array-like of shape (n_quotes,), optional
            Volatilities, for the loss and the report, unless X is a `Quotes`.
        progress : callable, optional
            Called with the name of a stage and the fraction of the work that is done.
        targets : sequence of Target, default ()
            More to aim at, beside the quotes.
        """
        with self._fitting():
            chain = self._read(X, y, sample_weight, bid, ask)
            quotes, p_norm = chain.scored.used(), check_p_norm(self.loss, self.p, self.reweight)
            aims = [Smiles(quotes.smiles, quotes.loss(self.loss)), *as_targets(targets)]
            search, repricer = self._prepare(quotes, aims, self.process, self.slices, p_norm)
            return self._run(chain, search, repricer, progress)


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
