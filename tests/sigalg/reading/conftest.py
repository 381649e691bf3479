"""One made-up market, priced by QuantLib, that the tests write down in every layout."""

import datetime as dt
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

from sigalg import read_quotes


class World:
    day, spot, rate, dividend_yield, half_spread = dt.date(2024, 3, 15), 4000.0, 0.04, 0.015, 0.004
    expiries = (dt.date(2024, 5, 17), dt.date(2024, 9, 20), dt.date(2025, 3, 21))
    strikes = tuple(range(3400, 4700, 100))

    def forward(self, maturity):
        return self.spot * np.exp((self.rate - self.dividend_yield) * maturity)

    def vol(self, maturity, strike):
        x = np.log(strike / self.forward(maturity))
        return 0.2 + 0.01 * maturity - 0.25 * x + 0.4 * x**2

    def chain(self):
        """A row for each call and put, with every quantity that a layout might show."""
        rows = []
        for expiry in self.expiries:
            days = (expiry - self.day).days
            t = days / 365
            for strike in self.strikes:
                vol, forward = self.vol(t, strike), self.forward(t)
                for kind, option in (("call", ql.Option.Call), ("put", ql.Option.Put)):
                    row = {"expiry": pd.Timestamp(expiry), "days": days, "years": t, "type": kind}
                    row |= {"strike": strike, "forward": forward}
                    row["symbol"] = f"SPXW{expiry:%y%m%d}{kind[0].upper()}{strike * 1000:08d}"
                    for name, shift in (("bid", -1), ("mid", 0), ("ask", 1)):
                        row[f"{name}_vol"] = shifted = vol + shift * self.half_spread
                        price = ql.blackFormula(option, strike, forward, shifted * np.sqrt(t))
                        row[name] = round(price * np.exp(-self.rate * t), 6)
                    rows.append(row)
        return pd.DataFrame(rows)

    def american_chain(self, days, vol, rate, dividend_yield=0.0, dividends=()):
        """Options on a stock at 100 that drops by each (day, cash), with their Black volatility."""
        rows = []
        for n in days:
            t, paid = n / 365, [(day, cash) for day, cash in dividends if day <= n]
            prepaid = 100 * np.exp(-dividend_yield * t)
            prepaid -= sum(cash * np.exp(-rate * day / 365) for day, cash in paid)
            forward, expiry = prepaid * np.exp(rate * t), self.day + dt.timedelta(n)
            price = partial(_finite_differences, n, vol, rate, dividend_yield, paid)
            for strike in range(82, 124, 6):
                side = ql.Option.Call if strike > forward else ql.Option.Put
                european = price(side, strike, american=False) * np.exp(rate * t)
                black = ql.blackFormulaImpliedStdDev(side, strike, forward, european) / np.sqrt(t)
                for letter, kind in (("C", ql.Option.Call), ("P", ql.Option.Put)):
                    mid = price(kind, strike, american=True)
                    row = {"symbol": f"ACME{expiry:%y%m%d}{letter}{strike * 1000:08d}"}
                    row |= {"bid": round(mid - 0.005, 4), "ask": round(mid + 0.005, 4)}
                    rows.append(row | {"true_forward": forward, "true_vol": black})
        return pd.DataFrame(rows).assign(date=self.day, spot=100)

    def check(self, quotes, n_quotes=39, two_sided=True):
        """Assert that a reading recovers the market."""
        table = quotes.table
        assert len(table) == n_quotes, quotes.dropped
        assert table.forward.to_numpy() == pytest.approx(self.forward(table.maturity), rel=1e-6)
        assert table.moneyness.to_numpy() == pytest.approx(table.strike / table.forward)
        vol = self.vol(table.maturity, table.strike).to_numpy()
        assert table.mid_vol.to_numpy() == pytest.approx(vol, abs=1e-5)
        if two_sided:
            assert table.bid_vol.to_numpy() == pytest.approx(vol - self.half_spread, abs=1e-5)
        else:
            assert table.bid_vol.isna().all()


def _finite_differences(days, vol, rate, dividend_yield, dividends, kind, strike, american):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        *(
            ql.YieldTermStructureHandle(ql.FlatForward(today, r, count))
            for r in (dividend_yield, rate)
        ),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count)),
    )
    end = today + days
    exercise = ql.AmericanExercise(today, end) if american else ql.EuropeanExercise(end)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(kind, strike), exercise)
    schedule = ql.DividendVector([today + day for day, _ in dividends], [c for _, c in dividends])
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, schedule, 150, 200))
    return option.NPV()


@pytest.fixture(scope="session")
def world():
    return World()


@pytest.fixture(scope="session")
def _chain(world):
    return world.chain()


@pytest.fixture
def chain(_chain):
    return _chain.copy()


@pytest.fixture
def prices(chain):
    """The plainest table of prices."""
    return chain[["expiry", "strike", "type", "bid", "ask"]].assign(date="2024-03-15")


@pytest.fixture
def write(tmp_path):
    """Save text, bytes or a table as a file."""

    def save(content, name="quotes.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def read(write):
    """Read content through a file; the warnings stay in `Quotes.warnings`."""

    def through_file(content, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", UserWarning)
            return read_quotes(write(content), **options)

    return through_file
