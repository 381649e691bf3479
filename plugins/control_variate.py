"""Monte Carlo with a sig-payoff as control variate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sigalg._checks import as_seed, check_count
from sigalg._typing import FloatArray
from sigalg.algebra import TooLargeError, Word
from sigalg.models import SigModel
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.on_paths import PRICE, price_signature, spanning_words
from sigalg.plugins.monte_carlo import MonteCarlo, amounts
from sigalg.pricing.estimates import Estimate, estimate
from sigalg.pricing.pricer import out_of_the_money

_PILOT_PATHS = 2**13
_MAX_LEVEL = 6


@dataclass(frozen=True)
class ControlVariate(MonteCarlo):
    """Monte Carlo on the payoff less a regressed sig-payoff, whose mean is exact.

    The regression runs on paths of its own, so it adds no bias. For a payoff of the last price
    the control is a polynomial.

    Parameters
    ----------
    n_paths, steps, sampling, random_state
        As for "monte_carlo".
    level : int
        The longest word of the control, at most 6. Words whose exact mean is past the size limit
        are left out.
    """

    name = "control_variate"

    level: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        if check_count("level", self.level) > _MAX_LEVEL:
            raise ValueError(f"level must be at most {_MAX_LEVEL}, got {self.level}")

    def price_vanillas(
        self, model: SigModel, maturity: ArrayLike, strike: ArrayLike
    ) -> tuple[FloatArray, FloatArray]:
        maturities, strikes = np.broadcast_arrays(np.asarray(maturity, float), strike)
        values, stderrs = np.empty((2, *strikes.shape))
        for years in np.unique(maturities):
            rows = maturities == years
            options = [out_of_the_money(model, k) for k in strikes[rows]]
            values[rows], stderrs[rows], _ = self._estimate(
                model.replace(market=None), options, years
            )
        return np.maximum(values, 0), stderrs

    def _estimate(self, model: SigModel, payoffs: list[Payoff], maturity: float) -> Estimate:
        payoff, seed = payoffs[0], as_seed(self.random_state)
        times = payoff.observation_times(maturity)
        words, means = self._controls(model, payoff.terminal, maturity)

        def samples(**changes: int) -> Iterator[tuple[int, FloatArray, FloatArray]]:
            for batch, paths in self._draw(model, times, payoff.needs_volatility, **changes):
                controls = price_signature(Paths(times, batch.price), words) - means
                yield batch.scramble, controls, amounts(payoffs, paths)

        _, controls, paid = zip(
            *samples(n_paths=_PILOT_PATHS, n_scrambles=1, seed=seed + 2**40), strict=True
        )
        weights = _regress(np.vstack(controls), np.vstack(paid))
        return estimate((scramble, y - x @ weights) for scramble, x, y in samples(seed=seed))

    def _controls(
        self, model: SigModel, terminal: bool, maturity: float
    ) -> tuple[list[Word], FloatArray]:
        from sigalg.compiler import compile_expectation

        words = [w for w in spanning_words(self.level) if not terminal or set(w) == {PRICE}]
        while True:
            try:
                return words, compile_expectation(model, words)(maturity)
            except TooLargeError:
                if (degree := max(map(sum, words))) == 1:
                    raise
                words = [w for w in words if sum(w) < degree]


def _regress(controls: FloatArray, paid: FloatArray) -> FloatArray:
    centred = controls - controls.mean(axis=0)
    sizes = np.linalg.norm(centred, axis=0)
    sizes[sizes == 0] = 1
    return np.asarray(np.linalg.lstsq(centred / sizes, paid, rcond=1e-8)[0] / sizes[:, None])
