"""Early exercise against published values and QuantLib, and the cost of greeks and of books."""

import warnings

import numpy as np
import QuantLib as ql
import sympy as sp

import sigalg
from benchmarks.common import DATA, has_data, race, show, timed
from sigalg import SigModel, SigVolModel, get_process
from sigalg.books import price_book
from sigalg.estimators import SigSurfaceCalibrator, SigVolCalibrator
from sigalg.interface import Model
from sigalg.market import Market, black_vega, implied_vol
from sigalg.payoffs import (
    American,
    Asian,
    Autocall,
    Barrier,
    Call,
    Cliquet,
    Digital,
    Lookback,
    Payoff,
    Put,
    VarianceSwap,
)
from sigalg.pricing import greeks, price
from sigalg.processes import Process


def flat(spot: float, rate: float) -> Market:
    return Market(spot, None, [2.0], [spot * np.exp(2 * rate)], [np.exp(-2 * rate)])


def black_scholes(vol: float, market: Market) -> Model:
    return SigVolModel(get_process("brownian", dimension=1), 1, [vol], market=market)


def heston(spot: float) -> Model:
    s, v = sp.symbols("s v")
    covariance = [[v * s**2, 0.09 * v * s], [0.09 * v * s, 0.81 * v]]
    process = Process([s, v], [0, 5 * (0.16 - v)], covariance, [1, 0.0625])
    return SigModel(process, 1, [1.0], market=flat(spot, 0.1))


def reference_values() -> None:
    cases = [
        (f"Black-Scholes, S {s}, {vol:.0%}", black_scholes(vol, flat(s, 0.06)), t, truth)
        for s, vol, t, truth in [
            (36, 0.2, 1, 4.478), (36, 0.4, 2, 8.508), (40, 0.2, 1, 2.314), (44, 0.2, 1, 1.110),
        ]
    ]  # fmt: skip
    contracts = [American(40, dates=50 * maturity) for _, _, maturity, _ in cases]
    for spot, truth in zip(range(8, 13), (2, 1.1076, 0.52, 0.2137, 0.082), strict=True):
        cases.append((f"Heston, S {spot}", heston(spot), 0.25, truth))
        contracts.append(American(10))
    # The value is that of escrowed dividends, by QuantLib's grid.
    paying = Market(2900, None, [28 / 365], [2860], [1], dividends=[(27 / 365, 40)])
    cases.append(("call before a dividend", black_scholes(0.2, paying), 28 / 365, 123.6))
    contracts.append(American(2800, "call"))
    for (name, model, maturity, truth), contract in zip(cases, contracts, strict=True):
        result = price(model, contract, maturity)
        show(
            f"American, {name}",
            f"{result.value:.4f} ± {result.stderr:.4f}, at most {result.upper_bound:.4f}",
            f"{truth} ± 0.3%",
            abs(result.value - truth) <= 0.003 * truth + result.stderr,
        )


def against_quantlib() -> None:
    """Under Black-Scholes there are better ways than simulation."""
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(40)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.06, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, count)),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 40), ql.AmericanExercise(today, today + 365)
    )
    regression = ql.MCAmericanEngine(
        process, "pseudorandom", timeSteps=128, requiredSamples=2**16, polynomOrder=3, seed=1
    )
    for name, engine in (
        ("fixed point", ql.QdFpAmericanEngine(process)),
        ("regression", regression),
    ):
        option.setPricingEngine(engine)
        seconds, value = timed(option.NPV)
        show(f"one-year American put, QuantLib's {name}", f"{value:.4f} in {seconds:.2g} s")
    seconds, result = timed(lambda: price(black_scholes(0.2, flat(40, 0.06)), American(40), 1))
    show(
        "one-year American put, ours",
        f"{result.value:.4f} in {seconds:.2g} s",
        "<= 5 s",
        seconds <= 5,
    )


def payoffs(spot: float, level: float) -> list[Payoff]:
    return [
        Barrier(level, 0.8 * level, "down-and-out"),
        Call(level),
        Put(level),
        Digital(level),
        Asian(level),
        Asian(level, dates=12),
        Lookback(),
        VarianceSwap(0.04 * level / spot),
        Cliquet(12, 0.05 * level / spot, -0.05),
        Autocall(4, level, 0.02, 0.7 * spot),
    ]


def on_a_fit(name: str, model: Model, market: Market) -> None:
    spot, year = market.spot, min(market.maturities, key=lambda t: abs(t - 1))
    seconds, result = timed(lambda: price(model, American(spot), year), repeat=2)
    gap = result.upper_bound / result.value - 1
    measured = f"bounds {gap:.1%} apart, {seconds:.1f} s"
    show(f"{name}: one-year American put", measured, "<= 2%, <= 5 s", gap <= 0.02 and seconds <= 5)

    ratios = []
    for payoff in [*payoffs(spot, spot), American(spot)]:
        (one, _), (every, _) = race(
            lambda p=payoff: price(model, p, year),
            lambda p=payoff: greeks(model, p, year),
            rounds=2,
        )
        ratios.append(every / one)
    measured = f"{min(ratios):.1f} to {max(ratios):.1f} prices"
    show(f"{name}: all greeks of 11 payoffs", measured, "<= 10", max(ratios) <= 10)

    forward, discount, errors = market.forward(year), market.discount(year), []
    for strike in forward * np.array([0.7, 0.85, 1, 1.15]):
        g = greeks(model, Call(strike), year)
        vol = implied_vol(g.price / discount, forward, strike, year, True)
        vega = discount * black_vega(forward, strike, year, vol)
        errors.append(abs(g.vega_by_expiry[year] / vega - 1))
    show(
        f"{name}: a call's vega against Black's", f"{max(errors):.2%}", "<= 3%", max(errors) <= 0.03
    )

    levels, maturities = (
        spot * np.linspace(0.85, 1.15, 100),
        np.repeat([1 / 12, 0.25, 0.5, 0.75, 1], 20),
    )
    for label, kinds in (
        ("calls", [1] * 100),
        ("barriers", [0] * 100),
        ("of ten kinds", [*range(10)] * 10),
    ):
        book = [
            (payoffs(spot, level)[kind], maturity)
            for kind, level, maturity in zip(kinds, levels, maturities, strict=True)
        ]
        first = payoffs(spot, spot)[kinds[0]]
        (one, _), (every, _) = race(
            lambda p=first: price(model, p, 1), lambda b=book: price_book(model, b), rounds=2
        )
        measured = f"{every:.2f} s, {every / one:.1f} x one {type(first).__name__.lower()}"
        show(f"{name}: 100 trades, {label}", measured, "<= 10 x", every <= 10 * one)


def main() -> None:
    # The file of 2023 has no rate, which every price would repeat.
    warnings.filterwarnings("ignore", message="(?s).*no interest rate")
    reference_values()
    against_quantlib()
    if has_data():
        quotes = sigalg.read_quotes(DATA / "raw" / "spx_2023-02-15_vols.csv").liquid()
        for name, calibrator in (("price", SigSurfaceCalibrator), ("volatility", SigVolCalibrator)):
            model = calibrator(random_state=0).fit(quotes.X, quotes.y).model_
            on_a_fit(f"{name} model", model.replace(market=quotes.market), quotes.market)
