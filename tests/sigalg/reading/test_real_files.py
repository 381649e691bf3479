import numpy as np
import pandas as pd
import pytest

from sigalg import read_quotes
from sigalg.reading import read_series


def test_the_liquid_quotes_of_2023_are_the_benchmarks(market_data):
    expected = pd.read_csv(market_data / "surfaces" / "spx_2023-02-15.csv")
    for path in ("raw/spx_2023-02-15_vols.csv", "surfaces/spx_2023-02-15.csv"):
        table = read_quotes(market_data / path).liquid().table
        assert np.abs(table[expected.columns].to_numpy() - expected.to_numpy()).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "forward", "limit_bp"),
    [("2020-03-20_cboe_quotedata.dat", 2299.6, 40), ("2026-01-30_yfinance_chain.csv", 6940.6, 10)],
)
def test_chains_agree_with_the_benchmarks(market_data, name, forward, limit_bp):
    quotes = read_quotes(market_data / "raw" / f"spx_{name}")
    assert str(quotes.market.as_of) == name[:10]
    assert quotes.market.forward(7 / 365) == pytest.approx(forward, abs=0.5)
    errors = []
    for t, smile in pd.read_csv(market_data / "surfaces" / f"spx_{name[:10]}.csv").groupby(
        "maturity"
    ):
        ours = quotes.table[(t - quotes.table.maturity).between(-1e-6, 0.3 / 365)]
        ours = ours[ours.maturity == ours.maturity.max()]
        errors += list(np.interp(smile.moneyness, ours.moneyness, ours.mid_vol) - smile.mid_vol)
    assert 1e4 * np.median(np.abs(errors)) < limit_bp


def test_the_oldest_cboe_table(market_data):
    quotes = read_quotes(market_data / "raw" / "spx_2011-01-24_cboe_legacy.csv")
    assert quotes.market.spot == 1290.59
    # From 14:03 to a weekly's close, and to a monthly's opening.
    days = [4 + (16 - 14.05) / 24, 25 + (9.5 - 14.05) / 24]
    assert 365 * np.array(quotes.market.maturities[:2]) == pytest.approx(days)


def test_two_sources_of_the_vix_agree_once_joined(market_data):
    files = [
        market_data / "raw" / f"ts_{name}.csv" for name in ("spx_vix_daily_yahoo", "vix_daily_fred")
    ]
    joined = read_series(*files)
    assert len(joined) > 3700
    assert (joined["^VIX"] - joined["VIXCLS"]).abs().median() < 1e-5


def test_the_liquid_vix_quotes_include_the_benchmarks(market_data):
    quotes = read_quotes(market_data / "raw" / "vix_2023-02-15_vols.csv").liquid()
    expected = pd.read_csv(market_data / "surfaces" / "vix_2023-02-15.csv")
    columns = ["moneyness", "forward"]
    gaps = np.abs(quotes.table[columns].to_numpy()[:, None] - expected[columns].to_numpy())
    assert gaps.max(axis=2).min(axis=0).max() < 1e-5
    assert (quotes.underlying, quotes.warnings) == ("VIX", ())


def test_spy_agrees_with_spx_and_its_smiles_have_no_step(market_data):
    spy, spx = (
        read_quotes(market_data / "raw" / f"{name}_2026-08-10.csv.gz").liquid().table
        for name in ("spy", "spx")
    )
    gaps = []
    for day, smile in spy[spy.maturity > 0.25].groupby("expiry"):
        puts, calls = smile[smile.type == "put"][-4:], smile[smile.type == "call"][:4]
        ends = [np.polyfit(side.moneyness - 1, side.mid_vol, 1)[1] for side in (puts, calls)]
        assert abs(ends[0] - ends[1]) < 1e-3
        if len(other := spx[spx.maturity == spx.maturity[spx.expiry == day].max()]):
            assert smile.discount.iloc[0] == pytest.approx(other.discount.iloc[0], rel=0.01)
            vol = np.interp(smile.moneyness, other.moneyness, other.mid_vol)
            gaps.append(np.median(np.abs(smile.mid_vol - vol)))
    assert len(gaps) > 10
    assert 1e4 * np.mean(gaps) < 12
