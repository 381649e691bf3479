"""Monte Carlo with a sig-payoff as control variate."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import check_count
from sigalg._typing import FloatArray
from sigalg.algebra import TooLargeError, Word
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.on_paths import PRICE, TIME, price_signature, spanning_words
from sigalg.plugins.monte_carlo import MonteCarlo
from sigalg.pricing.estimates import AmountRange, Estimate
from sigalg.pricing.formulas import as_linear, move_variances
from sigalg.pricing.paths import monitoring_times
from sigalg.pricing.pricer import Pricer, out_of_the_money
from sigalg.pricing.results import PriceResult
from sigalg.pricing.sampler import amounts, outputs_for
from sigalg.pricing.units import discount

if TYPE_CHECKING:
    from sigalg.simulation import Batch

_PILOT_PATHS = 2**13
_MAX_DEGREE = 8
_LEVEL = 4


@dataclass(frozen=True)
class ControlVariate(MonteCarlo):
    """Monte Carlo on the payoff less a regressed sig-payoff, whose mean is exact.

    The regression runs on paths of its own, so it adds no bias. The control is a polynomial
    in the last price, plus, for a payoff of the path, the words of (t, S) up to length 4 that
    hold the price at most twice. Only a `SigModel` has exact moments, so with another model the
    words hold the price once.

    Parameters
    ----------
    n_paths, steps, sampling, random_state
        As for "monte_carlo".
    degree : int, default 2
        The highest power of the last price, from 2 to 8. More than 2 helps at short maturities,
        and can hurt at long ones, whose tails are heavy. A power whose exact mean is past the
        size limit is left out.
    """

    name = "control_variate"

    degree: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if check_count("degree", self.degree, 2) > _MAX_DEGREE:
            raise ValueError(f"degree must be at most {_MAX_DEGREE}, got {self.degree}")

    def price(self, model: Model, payoff: Payoff, maturity: float) -> PriceResult:
        result = super().price(model, payoff, maturity)
        if result.note is None:
            return result
        # The note's chances come from plain paths, and its value from controlled ones.
        controlled = self._estimate(model, [payoff], maturity).checked()
        factor = float(discount(model, maturity))
        return replace(PriceResult.of(controlled, factor), note=result.note)

    # Each trade has a control of its own, on its own dates.
    price_many = Pricer.price_many

    def price_vanillas(
        self, model: Model, maturity: ArrayLike, strike: ArrayLike
    ) -> tuple[FloatArray, FloatArray]:
        maturities, strikes = np.broadcast_arrays(np.asarray(maturity, float), strike)
        values, stderrs = np.empty((2, *strikes.shape))
        for years in np.unique(maturities):
            rows = maturities == years
            options = [out_of_the_money(model, k) for k in strikes[rows]]
            result = self._estimate(model.replace(market=None), options, years).checked()
            values[rows], stderrs[rows] = result.mean, result.stderr
        return np.maximum(values, 0), stderrs

    def _estimate(self, model: Model, payoffs: list[Payoff], maturity: float) -> Estimate:
        times, outputs = monitoring_times(model, payoffs[0], maturity), outputs_for(*payoffs)
        sampler, paid = self.sampler, AmountRange()
        sampler.check_size(model, times)
        low, low_means = _quadratic_controls(model, times)
        high, high_means = _higher_powers(model, self.degree, maturity)
        words, means = low + high, np.append(low_means, high_means)

        def controls(batch: "Batch") -> FloatArray:
            return price_signature(Paths(times, batch.price), words) - means

        pilot = sampler.apart(_PILOT_PATHS).draw(model, times, outputs)
        x, y = zip(
            *((controls(batch), amounts(payoffs, paths)) for batch, paths in pilot), strict=True
        )
        weights = _regress(np.vstack(x), np.vstack(y))

        def residuals(batch: "Batch", paths: Paths) -> FloatArray:
            return paid.watch(amounts(payoffs, paths)) - controls(batch) @ weights

        return paid.confine(sampler.average(residuals, model, times, outputs))


def _quadratic_controls(model: Model, times: FloatArray) -> tuple[list[Word], FloatArray]:
    """Words of degree 1 and 2 in the price, and their exact means on this very grid of times.

    The moves are uncorrelated, so each adds its variance times the word's value on a lone unit
    move. The mean in continuous time would be off by the grid's error, which is large for a
    payoff with few dates.
    """
    from sigalg.signatures import signature

    words = [w for w in spanning_words(_LEVEL) if sum(w) <= 2 and (len(times) > 2 or all(w))]
    if not model.is_linear:
        words = [w for w in words if sum(w) == 1]
        return words, np.zeros(len(words))
    middles = (times[1:] + times[:-1]) / 2
    lone_moves = np.zeros((len(middles), 3, 2))
    lone_moves[:, 1:, TIME], lone_moves[:, 2, PRICE] = middles[:, None], 1
    means = move_variances(model, times) @ signature(lone_moves, words)
    return words, means * [sum(w) == 2 for w in words]


def _higher_powers(model: Model, degree: int, maturity: float) -> tuple[list[Word], FloatArray]:
    from sigalg.compiler import compile_expectation

    for highest in range(degree if model.is_linear else 2, 2, -1):
        words = [(PRICE,) * n for n in range(3, highest + 1)]
        with suppress(TooLargeError):
            return words, compile_expectation(as_linear(model), words)(maturity)
    return [], np.empty(0)


def _regress(controls: FloatArray, paid: FloatArray) -> FloatArray:
    paid = np.nan_to_num(paid, posinf=0, neginf=0)  # the average itself refuses these
    centred = controls - controls.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    sizes[sizes == 0] = 1
    return np.asarray(np.linalg.lstsq(centred / sizes, paid, rcond=1e-8)[0] / sizes[:, None])
