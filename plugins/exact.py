"""The pricer that evaluates formulas."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sigalg._checks import check_memory
from sigalg._typing import FloatArray
from sigalg.algebra import Element, TooLargeError, word
from sigalg.interface import Model
from sigalg.payoffs import Paths, Payoff
from sigalg.payoffs.dividends import dividends_paid, escrowed
from sigalg.payoffs.on_paths import SampledSigPayoff
from sigalg.pricing import Pricer, PriceResult
from sigalg.pricing.formulas import as_linear, move_variances, own_element
from sigalg.pricing.units import discount, forward, forward_path, unit


@dataclass(frozen=True)
class Exact(Pricer):
    """Sig-payoffs and Asian forwards, from the expected signature of the price.

    Parameters
    ----------
    variance : bool, default True
        Also give the payoff's variance. It needs words of twice the length, and is None if
        those are past the size limit, or the model is no `SigModel`.
    """

    name = "exact"

    variance: bool = True

    def price(self, model: Model, payoff: Payoff, maturity: float) -> PriceResult:
        from sigalg.compiler import compile_expectation

        factor, variance, linear = float(discount(model, maturity)), None, as_linear(model)
        if (element := _element_or_affine(model, payoff, maturity)) is None:
            mean = payoff(forward_path(model, payoff.observation_times(maturity)))[0]
            if self.variance and model.is_linear:
                variance = _affine_variance(model, payoff, maturity)
        else:
            mean = compile_expectation(linear, [element])(maturity)[0]
            if self.variance:
                centred = element - float(mean) * word()
                try:
                    variance = compile_expectation(linear, [centred.shuffle(centred)])(maturity)[0]
                except TooLargeError:
                    variance = None
        scaled = None if variance is None else factor**2 * max(float(variance), 0.0)
        return PriceResult(factor * float(mean), 0.0, scaled)

    def delta(self, model: Model, payoff: Payoff, maturity: float) -> tuple[float, float]:
        return Pricer.delta(Exact(variance=False), model, payoff, maturity)

    def gradient(
        self, model: Model, payoff: Payoff, maturity: float
    ) -> tuple[FloatArray, FloatArray]:
        from sigalg.compiler import compile_expectation

        slopes = np.zeros(model.coef.shape)
        if (element := _element_or_affine(model, payoff, maturity)) is not None:
            slopes = compile_expectation(as_linear(model), [element]).gradient(maturity)[0]
        return discount(model, maturity) * slopes, np.zeros_like(slopes)


def _element_or_affine(model: Model, payoff: Payoff, maturity: float) -> Element | None:
    """Return the payoff's element, or None for an affine payoff; refuse any other."""
    element = own_element(model, payoff, maturity)
    if element is not None or payoff.affine:
        return element
    if not model.is_linear:
        raise ValueError(
            f"the price of a {type(model).__name__} is not linear in the signature, so the pricer "
            f"'exact' takes only payoffs that are linear in its path, got {payoff!r}; use the "
            "pricer 'monte_carlo' or 'control_variate'"
        )
    if isinstance(payoff, SampledSigPayoff):
        raise ValueError(
            "on a sloping forward curve, the pricer 'exact' takes sig-payoffs that are linear in "
            f"the path or depend on its last price alone, got {payoff.sig_payoff!r}; use the "
            "pricer 'control_variate', or model.replace(market=None) for price over forward"
        )
    raise ValueError(
        f"the pricer 'exact' takes sig-payoffs and Asian forwards, got {payoff!r}; use the "
        "pricer 'monte_carlo' or 'control_variate'"
    )


def _affine_variance(model: Model, payoff: Payoff, maturity: float) -> float:
    """The payoff weights the martingale's moves, which are uncorrelated, so variances add."""
    times = payoff.observation_times(maturity)
    check_memory(100 * len(times) ** 2, "this variance", "pass variance=False")
    # Row i moves the model's price by 1 from time i on; the last row does not move it.
    jumps = np.triu(np.ones((len(times), len(times))), 1)
    prices = forward(model, times) + jumps * unit(model, times)
    curves: dict[str, Any] = {"discount": discount(model, times), "forward": forward(model, times)}
    paid = dividends_paid(model.market, times)
    amounts = payoff(escrowed(Paths(times, prices, dividends=paid, **curves)))
    return float((amounts[:-1] - amounts[-1]) ** 2 @ move_variances(model, times))
