"""The pricer that inverts the transform."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sigalg._typing import FloatArray
from sigalg.interface import Model
from sigalg.payoffs import Payoff
from sigalg.pricing import Greeks, Pricer, PriceResult
from sigalg.pricing.units import discount

# Each coefficient's slope takes two prices, of up to a second each.
_MOST_COEFFICIENTS = 100


@dataclass(frozen=True)
class Fourier(Pricer):
    """Calls, puts and digitals without noise, from the transform φ(u) = E[(S / forward)**u].

    With K the strike over the forward, Lewis's formula is

        E[min(S / forward, K)] = (1 / π) Re ∫₀^∞ K**(1 - u) φ(u) / (u (1 - u)) dω,   u = ½ + iω.

    It takes a `SigVolModel` whose volatility is a polynomial in one or two Gaussian factors, is
    linear in any number of them, or holds words of up to three letters on Brownian motion. The
    `stderr` of a result is an estimate of its numerical error.

    Parameters
    ----------
    tolerance : float, default 1e-4
        In Black's volatility, and for a digital in its chance. The work is refined until the
        estimated error is below it. If it stays above, there is a warning, and above 0.01 a
        ValueError.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process
    >>> from sigalg.payoffs import Call
    >>> black = SigVolModel(get_process("brownian"), order=1, coef=[0.2])
    >>> round(black.price(Call(1.0), 1.0, pricer="fourier").value, 8)
    0.07965567
    """

    name = "fourier"

    tolerance: float = 1e-4

    def __post_init__(self) -> None:
        from sigalg.transforms.prices import check_tolerance

        check_tolerance(self.tolerance)

    def price(self, model: Model, payoff: Payoff, maturity: float) -> PriceResult:
        return self._together(model, [(payoff, maturity)])[0]

    def price_many(
        self,
        model: Model,
        contracts: Sequence[tuple[Payoff, float]],
        progress: Callable[[float], None],
    ) -> list[PriceResult | ValueError]:
        from sigalg.plugins.fourier_options import is_served

        served = [i for i, (payoff, _) in enumerate(contracts) if is_served(payoff)]
        try:
            shared = self._together(model, [contracts[i] for i in served])
        except ValueError:  # Alone, each gets its own price or error.
            return super().price_many(model, contracts, progress)
        results: dict[int, PriceResult | ValueError] = dict(zip(served, shared, strict=True))
        others = [i for i in range(len(contracts)) if i not in results]
        refused = super().price_many(model, [contracts[i] for i in others], lambda _: None)
        results.update(zip(others, refused, strict=True))
        progress(1.0)
        return [results[i] for i in range(len(contracts))]

    def price_vanillas(
        self, model: Any, maturity: ArrayLike, strike: ArrayLike
    ) -> tuple[FloatArray, FloatArray]:
        from sigalg.transforms.prices import transform_prices

        return transform_prices(model, maturity, strike, tolerance=self.tolerance)

    def delta(self, model: Model, payoff: Payoff, maturity: float) -> tuple[float, float]:
        from sigalg.plugins.fourier_greeks import transform_delta

        return transform_delta(model, payoff, maturity, self.tolerance)

    def gradient(
        self, model: Model, payoff: Payoff, maturity: float
    ) -> tuple[FloatArray, FloatArray]:
        n_felt = model.coef[: np.searchsorted(model.breaks, maturity) + 1].size
        if n_felt > _MOST_COEFFICIENTS:
            raise ValueError(
                f"the pricer 'fourier' gives the slopes in at most {_MOST_COEFFICIENTS} "
                f"coefficients, got {n_felt:,}; use the pricer 'monte_carlo', or pass coef=False"
            )
        return super().gradient(model, payoff, maturity)

    def greeks(self, model: Model, payoff: Payoff, maturity: float) -> Greeks:
        from sigalg.plugins.fourier_greeks import transform_greeks

        return transform_greeks(model, payoff, maturity, self.tolerance)

    def _together(self, model: Any, contracts: Sequence[tuple[Payoff, float]]) -> list[PriceResult]:
        from sigalg.plugins.fourier_options import Option
        from sigalg.transforms.prices import distribution_at, warn_of_lost_mean

        options = [Option.of(model, *contract) for contract in contracts]
        results: dict[int, PriceResult] = {}
        for row in {option.row for option in options}:
            alike = {i: option for i, option in enumerate(options) if option.row == row}
            terms = np.array([(option.maturity, option.moneyness) for option in alike.values()])
            law = distribution_at(model, terms[:, 0], terms[:, 1], row + 1, self.tolerance)
            for (i, option), values, errors in zip(
                alike.items(), law.values.T, law.errors.T, strict=True
            ):
                factor = float(discount(model, option.maturity))
                value, error = option.value(values), option.unit * errors[row]
                results[i] = PriceResult(factor * float(value), factor * float(error))
        calls = [option.maturity for option in options if option.needs_parity]
        warn_of_lost_mean(model, np.array(calls), self.tolerance)
        return [results[i] for i in range(len(options))]
