"""One made-up market, priced by QuantLib, that the tests write down in every layout."""

import datetime as dt
import warnings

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
                    row["symbol"] = f"SPX{expiry:%y%m%d}{kind[0].upper()}{strike * 1000:08d}"
                    for name, shift in (("bid", -1), ("mid", 0), ("ask", 1)):
                        row[f"{name}_vol"] = shifted = vol + shift * self.half_spread
                        price = ql.blackFormula(option, strike, forward, shifted * np.sqrt(t))
                        row[name] = round(price * np.exp(-self.rate * t), 6)
                    rows.append(row)
        return pd.DataFrame(rows)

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
