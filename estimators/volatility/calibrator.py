"""The estimator that fits the volatility model to index and VIX options."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_array, check_is_fitted

from sigalg._checks import as_seed, check_count, check_memory
from sigalg._typing import FloatArray
from sigalg.estimators.calibration import validation
from sigalg.estimators.calibration.base import Calibrator, as_targets
from sigalg.estimators.calibration.blas import one_blas_thread
from sigalg.estimators.calibration.chain import LONG, SHORT, Chain, is_quotes
from sigalg.estimators.calibration.interfaces import Target, options_of
from sigalg.estimators.calibration.quoted_smiles import Smiles
from sigalg.estimators.calibration.repricing import FitReport, Repricer
from sigalg.estimators.calibration.search import Progress
from sigalg.estimators.calibration.surface import Surface
from sigalg.estimators.calibration.validation import check_p_norm, check_range
from sigalg.estimators.calibration.verdict import judge_dynamics
from sigalg.estimators.volatility.calendar import Calendar
from sigalg.estimators.volatility.events import find_events
from sigalg.estimators.volatility.factors import OUFactors
from sigalg.estimators.volatility.parametrisation import Shapes
from sigalg.estimators.volatility.report import (
    VolFitReport,
    event_table,
    illiquid_table,
    vix_report,
)
from sigalg.estimators.volatility.schedule import ShapeSearch
from sigalg.estimators.volatility.targets.forward_skew import ForwardSkew
from sigalg.estimators.volatility.targets.illiquid import illiquid_smiles
from sigalg.estimators.volatility.targets.skew_stickiness import SkewStickiness
from sigalg.estimators.volatility.targets.variance_swaps import VarianceSwaps
from sigalg.estimators.volatility.targets.vix import Vix
from sigalg.estimators.volatility.vix_quadrature import vix_smile
from sigalg.estimators.volatility.vix_quotes import VixQuotes
from sigalg.models import SigVolModel
from sigalg.pricing import Pricer
from sigalg.pricing.price_moves import next_close
from sigalg.transforms import has_transform

_MAX_FACTORS, _MAX_DEGREE, _MAX_SPEED = 3, 9, 1000
# In the loss's units. The last strikes steer the polynomial's tails, and if they counted as
# outliers as soon as they do for the price model, the search would crawl.
_ROBUST_BEYOND = 24.0
# Fewer paths than this take less time than the transform, and a user who asks for them wants that.
_PATHS_WORTH_A_TRANSFORM = 2**16


class SigVolCalibrator(Calibrator):
    """Fit a `SigVolModel` to Black implied volatilities, and to VIX options if they are given.

    The price over its forward follows dS / S = P_t(X) dB, where P_t is a polynomial in
    mean-reverting factors X, with a level for each expiry and a shape that changes slowly. B and X
    run on one clock of variance time, and the price jumps at events. It is a true martingale.

    `fit` takes a `Quotes`, or X with the columns (maturity in years, strike / forward) and the
    volatilities y. One `random_state` gives one result on any number of threads.

    Parameters
    ----------
    degree : int or "auto", default "auto"
        Of the polynomial: odd, since no other degree makes a martingale, and at most "auto", 9.
    speeds : sequence of one to three floats, default (25, 2.5)
        Where the search for each factor's speed of mean reversion starts, per year.
    correlation : float, default 1
        At 1 the price's own noise drives the factors. Below 1 they share a second noise, and the
        search for each one's correlation with the price starts here.
    vix_weight : float, default 1
        How much the VIX quotes count. More of it fits them better and the index worse.
    forward_skew : float or None, default 1
        The one-month skew that the fit aims at for later months, as a multiple of today's. None
        leaves it to the quotes, which say little about it.
    skew_stickiness : float, mapping, Series, DataFrame, "auto" or None, default "auto"
        How far the volatility at the money moves with the log price, over the skew: from 0 to 3,
        perhaps by maturity in years, as `realised_skew_stickiness` gives it. "auto" is 1.4 where
        the skew is clearly negative, and free elsewhere. None leaves it free.
    events : "auto", None, or sequence of dates or of times in years, default "auto"
        When the price jumps, as at earnings: in that day's close-to-close move. "auto" looks for a
        clear excess of variance between two expiries, and warns that the day is a guess.
    loss : {"vol", "vega", "spread", "p_norm"}, default "vol"
        For the index's liquid quotes, as in `SigSurfaceCalibrator`.
    p, reweight : float, default 8 and 500
        For "p_norm", as in `SigSurfaceCalibrator`.
    pricer : str or Pricer, default "auto"
        Prices the vanillas of `predict` and `report_`. A name gets `n_paths`, 1.5 times the `steps`
        and fresh random numbers; an instance keeps its own options. "auto" is "monte_carlo", but
        takes vanillas from the transform for one or two factors and at least 2**16 `n_paths`.
    n_paths : int, default 2**18
        Paths for each time scale in the last correction; the optimiser works on a 32nd of them.
    steps : int, default 12
        A time step of the corrections is at most a maturity, or 2 / speed, over this.
    max_iter : int, default 40
        Iterations for each stage of the search; reaching it raises a ConvergenceWarning.
    initial_model : SigVolModel, optional
        An earlier fit, say yesterday's. Its degree, speeds and correlations are kept, and its
        shapes move only as far as the quotes demand, so exotic prices stay steady.
    random_state : int, Generator, RandomState or None, default 0

    Attributes
    ----------
    model_ : SigVolModel
        After a fit to a `Quotes`, it carries the market.
    report_ : VolFitReport
        Re-priced errors, the skew-stickiness ratio and the events.
    process_ : Process
    pricer_ : Pricer
    n_iter_ : int
    convergence_ : {"converged", "stalled", "capped"}
        How the search ended. The last two raise a ConvergenceWarning.

    References
    ----------
    Cuchiero, Gazzani, Möller and Svaluto-Ferro, Joint calibration to SPX and VIX options with
    signature-based models, arXiv 2301.13235.

    Examples
    --------
    >>> from sigalg.datasets import make_heston_surface
    >>> X, y = make_heston_surface([0.25, 0.5], [0.85, 0.92, 1.0, 1.08])
    >>> fit = SigVolCalibrator(3, skew_stickiness=1.2, n_paths=2**14).fit(X, y)
    >>> fit.report_.mean_error_bp < 10, fit.report_.skew_stickiness.target.tolist()
    (True, [1.2, 1.2])
    """

    _more_freedom = (
        "raise the degree if it is below 9; with VIX quotes, check that they are of the same day, "
        "or lower vix_weight"
    )

    def __init__(
        self,
        degree: int | str = "auto",
        *,
        speeds: Sequence[float] = (25.0, 2.5),
        correlation: float = 1.0,
        vix_weight: float = 1.0,
        forward_skew: float | None = 1.0,
        skew_stickiness: Any = "auto",
        events: Any = "auto",
        loss: str = "vol",
        p: float = 8.0,
        reweight: float = 500.0,
        pricer: Pricer | str = "auto",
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
        self.skew_stickiness = skew_stickiness
        self.events = events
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
        vix: Any = None,
        *,
        targets: Sequence[Target] = (),
    ) -> Self:
        """Calibrate, then re-price the quotes.

        Parameters
        ----------
        X, y, sample_weight, bid, ask, progress, targets
            As for `SigSurfaceCalibrator.fit`, but of a `Quotes` the far strikes and all expiries
            are fitted too. The report scores the liquid ones.
        vix : Quotes or DataFrame, optional
            VIX options of the same moment. A DataFrame has the columns maturity, moneyness (strike
            over the future), mid_vol, forward (the future, in points), and perhaps bid_vol and
            ask_vol. If X is a `Quotes`, only the liquid ones of a `Quotes` are fitted.
        """
        with self._fitting():
            chain = self._read(X, y, sample_weight, bid, ask)
            if is_quotes(X) and is_quotes(vix) and vix.table.liquid.any():
                vix = vix.liquid()
            self._vix = None if vix is None else VixQuotes.checked(vix, chain.scored.used())
            self._run(chain, *self._prepare(chain, as_targets(targets)), progress)
            for sentence in cast(VolFitReport, self.report_).notes:
                warnings.warn(sentence, stacklevel=2)
            return self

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

    def _prepare(self, chain: Chain, more: list[Target]) -> tuple[ShapeSearch, Repricer]:
        n_paths, steps = check_count("n_paths", self.n_paths, 256), check_count("steps", self.steps)
        max_iter, seed = check_count("max_iter", self.max_iter), as_seed(self.random_state)
        p_norm, factors = check_p_norm(self.loss, self.p, self.reweight), self._first_factors()
        smiles = chain.surface(SHORT, LONG).smiles
        events, vols = find_events(self.events, smiles, chain.market)
        vix_maturities = np.empty(0) if self._vix is None else self._vix.maturities
        calendar = Calendar(np.array([smile.maturity for smile in smiles]), vols, vix_maturities)
        shapes = Shapes.starting(calendar, factors, events, self.initial_model)
        example = shapes(shapes.start).model()
        day = next_close(example.replace(market=chain.market)) if chain.market else 1 / 365
        self._stickiness = SkewStickiness(self.skew_stickiness, smiles, calendar, day)
        targets = [*self._targets(chain, calendar), *more]
        _check_size(targets, shapes, n_paths, steps)

        pricer = self._make_pricer(
            example, n_paths=n_paths, steps=math.ceil(1.5 * steps), seed=seed
        )
        uses_transform = n_paths >= _PATHS_WORTH_A_TRANSFORM and has_transform(example)
        is_warm = self.initial_model is not None
        settings = steps, max_iter, seed, p_norm, shapes, n_paths, is_warm, uses_transform
        typical_vol = float(np.median(chain.scored.used().vol))
        by_transform = uses_transform and self.pricer == "auto"
        return ShapeSearch(targets, *settings), Repricer(
            example, pricer, typical_vol, {}, by_transform
        )

    def _targets(self, chain: Chain, calendar: Calendar) -> list[Target]:
        quotes = chain.scored.used()
        loss = replace(quotes.loss(self.loss), robust_beyond=_ROBUST_BEYOND)
        targets: list[Target] = [Smiles(quotes.smiles, loss), *illiquid_smiles(chain, loss)]
        if len((swaps := VarianceSwaps(chain.surface(*chain.illiquid), calendar)).maturities):
            targets.append(swaps)
        if self.forward_skew is not None:
            multiple = check_range("forward_skew", self.forward_skew, 0, 5)
            skew = ForwardSkew(calendar, multiple, with_vix=self._vix is not None)
            targets += [skew] if len(skew.options) > 1 else []
        if np.isfinite(self._stickiness.wanted).any():
            targets.append(self._stickiness)
        weight = check_range("vix_weight", self.vix_weight, 1e-6, 1e6)
        if self._vix is not None:
            targets.append(Vix(self._vix, weight, float(np.median(quotes.vol))))
        return targets

    def _report(self, chain: Chain) -> FitReport:
        search, repricer = self._search, self._repricer
        assert isinstance(search, ShapeSearch)
        regions = [chain.scored, *chain.illiquid.values()]
        quotes, cuts = Surface.joined(regions), np.cumsum([len(each.vol) for each in regions])
        vols, stderr = repricer.vols(quotes.maturity, quotes.moneyness, n_wanted=cuts[0])
        scored, *illiquid = np.split(vols, cuts[:-1])
        liquid = repricer.report(chain.scored, scored, stderr[: cuts[0]], 0, self._more_freedom)

        target, ratios = self._stickiness, np.empty(0)
        if target.options:
            found = search.shapes(search.shapes.start)
            ratios = target.values(found, search.measure([target], found, 0.5, search.seed))
        columns = {"model": ratios[: len(target.wanted)], "target": target.wanted}
        stickiness = pd.DataFrame(columns, pd.Index(target.maturities, name="maturity"))
        events, notes = event_table(search.shapes.events, repricer.model, chain.market)
        vix, faults = (None, ()) if self._vix is None else vix_report(repricer.model, self._vix)
        liquid = replace(liquid, warnings=liquid.warnings + faults + judge_dynamics(stickiness))
        table = illiquid_table(chain.illiquid, illiquid)
        return VolFitReport(
            **vars(liquid),
            vix=vix,
            skew_stickiness=stickiness,
            events=events,
            illiquid=table,
            notes=notes,
        )

    def _first_factors(self) -> OUFactors:
        if self.initial_model is not None:
            return OUFactors.of(self.initial_model)
        degree = _MAX_DEGREE if self.degree == "auto" else check_count("degree", self.degree)
        if degree % 2 == 0 or degree > _MAX_DEGREE:
            raise ValueError(
                f"degree must be odd, for the price to be a martingale, and at most {_MAX_DEGREE}, "
                f"got {degree}"
            )
        speeds = [check_range("a speed", each, 1e-3, _MAX_SPEED) for each in np.ravel(self.speeds)]
        if not 1 <= len(set(speeds)) == len(speeds) <= _MAX_FACTORS:
            raise ValueError(
                f"speeds must hold 1 to {_MAX_FACTORS} different numbers, got {self.speeds!r}"
            )
        correlation = check_range("correlation", self.correlation, 0.1, 1)
        angles = np.full(len(speeds) * (correlation < 1), math.acos(correlation))
        return OUFactors(np.sort(speeds)[::-1], angles, degree)


def _check_size(targets: list[Target], shapes: Shapes, n_paths: int, steps: int) -> None:
    calendar, n_terms = shapes.calendar, len(shapes.factors.monomials)
    n_values = sum(len(each.strikes) for each in options_of(targets))
    n_slices = len(calendar.clock)
    n_steps = 4 * n_slices + steps * shapes.factors.speeds.max() * calendar.ends[-1]
    check_memory(
        16 * n_values * n_slices * n_terms + 64 * shapes.size**2 + n_paths * n_steps / 4,
        f"a fit of {len(calendar.ends) - 1:,} expiries on {n_paths:,} paths",
        "round the maturities to fewer expiries, or lower n_paths, the degree or the speeds",
    )
