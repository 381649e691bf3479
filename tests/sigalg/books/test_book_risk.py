import datetime as dt

import numpy as np
import pandas as pd
import pytest

from sigalg import Basket, SigVolModel, get_process
from sigalg.books import Trade, book_risk, price_book, read_book
from sigalg.market import Market, black_vega
from sigalg.payoffs import Asian, Barrier, Call, Put, WeightedBasket, WorstOf
from sigalg.pricing import greeks


def flat(vol, spot, day="2024-01-02"):
    market = Market(spot, day, [182 / 365, 1], [spot] * 2, [1, 1])
    return SigVolModel(get_process("brownian", dimension=1), 1, [vol], market=market)


MODELS = {"SPX": flat(0.2, 100), "NDX": flat(0.3, 200)}
CLOSES = pd.DataFrame(
    {"SPX": [110.0, 104.0], "NDX": [190.0, 205.0]}, pd.to_datetime(["2023-07-03", "2023-10-02"])
)
BOOK = """id,underlying,payoff,maturity,side,quantity,strike,dates,trade date
call,spx,call,1Y,buy,10,100,,
asian,NDX,asian,2024-07-02,sell,4,200,2023-10-02;2024-07-02,2023-07-03
worst,SPX;NDX,worst-of put,2024-07-02,buy,1000,100%,,2023-07-03
today,SPX,put,2024-01-02,buy,2,103,,
lost,DAX,put,1,buy,1,100,,
"""


@pytest.fixture
def book(tmp_path):
    (tmp_path / "book.csv").write_text(BOOK)
    return tmp_path / "book.csv"


def test_a_book_has_each_trades_own_greeks_and_their_totals(book):
    with pytest.warns(UserWarning, match="no model of 'DAX'|expires today"):
        risk = book_risk(MODELS, book, fixings=CLOSES, correlation=0.8, n_paths=2**12)
    trades, totals = risk.trades.set_index("id"), risk.totals
    begun = {"trade_date": "2023-07-03", "n_paths": 2**12}
    worst = greeks(Basket(MODELS, 0.8), WorstOf(Put(1)), "2024-07-02", fixings=CLOSES, **begun)
    assert trades.loc["worst", "delta_NDX"] == pytest.approx(1000 * worst.delta["NDX"])
    assert totals.loc["NDX+SPX", "correlation"] == pytest.approx(1000 * worst.correlation)
    assert totals.loc["NDX+SPX", "value"] == pytest.approx(1000 * worst.price)
    assert trades.loc["today", ["value", "delta", "status"]].tolist() == [6, 0, "expires today"]

    # With one fixing at 205, the Asian is half a call struck at 195.
    half, year = dt.date(2024, 7, 2), dt.date(2025, 1, 1)
    expected = {
        "NDX": {
            half: -2 * black_vega(200, 195, 182 / 365, 0.3) + 1000 * worst.vega["NDX"],
            year: 0,
        },
        "SPX": {half: 1000 * worst.vega["SPX"], year: 10 * black_vega(100, 100, 1, 0.2)},
    }
    for name, vegas in expected.items():
        assert risk.vega_by_expiry[name].to_dict() == pytest.approx(vegas, abs=1)  # of 100s
    assert totals["vega"][:2].tolist() == pytest.approx(risk.vega_by_expiry.sum().tolist())
    assert totals.loc["SPX", "delta"] == pytest.approx(5.398 + 1000 * worst.delta["SPX"], abs=0.05)
    assert totals["value"].sum() == pytest.approx(trades["value"].sum())


def test_shared_paths_give_each_trade_its_own_greeks():
    model = MODELS["SPX"]
    trades = [
        (Barrier(100, 92, "down-and-out"), 0.1),
        (Asian(100), 0.2),
        (Asian(99, dates=3), 0.15),
    ]
    broken = (lambda s: s[:, -1] * np.nan, 0.1)
    with pytest.warns(UserWarning, match="1 of 4 trades failed"):
        table = book_risk(model, [*trades, broken], n_paths=2**11).trades
    for trade, row in zip(trades, table.to_dict("records"), strict=False):
        alone = greeks(model, *trade, n_paths=2**11)
        for name in ("hedge_delta", "vega", "theta", "rho"):
            assert row[name] == pytest.approx(getattr(alone, name), rel=0.08), name


def test_a_large_book_prices_on_all_paths_and_takes_its_greeks_on_fewer():
    book = [Trade(Call(100), 1)] * 70
    small, large = (book_risk(MODELS["SPX"], b, n_paths=2**12).trades for b in (book[:2], book))
    assert large["price"][0] == small["price"][0]
    assert large["delta_stderr"][0] > small["delta_stderr"][0]
    assert large["delta"][0] == pytest.approx(0.5398, abs=4 * large["delta_stderr"][0])


def test_what_a_trade_lacks_is_its_error(book):
    with pytest.warns(UserWarning, match="failed|need a look"):
        errors = price_book(MODELS, book, n_paths=64).set_index("id")["error"]
    assert "fixing of 2023-10-02" in errors["asian"]
    assert "--correlation" in errors["worst"]
    with pytest.warns(UserWarning, match="needs its underlying, one of SPX, NDX"):
        price_book(MODELS, [(Call(100), 1)])


def test_models_must_match_the_book(book):
    with pytest.raises(ValueError, match="there is one model"):
        price_book(MODELS["SPX"], book)
    with pytest.raises(ValueError, match="of one day"):
        price_book(MODELS | {"NDX": flat(0.3, 200, "2024-01-03")}, book)
    with pytest.raises(ValueError, match=r"by name is for SPX, NDX, got \['DAX'\]"):
        book_risk(MODELS, book, skew_stickiness={"DAX": 1.4})


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"weights": "60%;40%"}, WeightedBasket(Put(1), {"A": 0.6, "B": 0.4})),
        (
            {"basket": "Worst of", "initial": "5;8"},
            WorstOf(Put(1), ["A", "B"], initial={"A": 5, "B": 8}),
        ),
        ({}, "says worst-of, best-of or weighted"),
        ({"basket": "worst-of", "underlying": "A"}, "lists its underlyings"),
        ({"weights": "1"}, "a number for each"),
        ({"basket": "best-of", "weights": "0.5;0.5"}, "has no weights"),
    ],
)
def test_a_row_on_several_assets(cells, expected):
    row = {"payoff": "put", "maturity": 1, "strike": 1, "underlying": "A;B"}
    (trade,) = read_book(pd.DataFrame([row | cells]))
    assert expected in trade.error if isinstance(expected, str) else trade.payoff == expected


@pytest.mark.filterwarnings("ignore:.*need a look")
@pytest.mark.parametrize("pricer", ["monte_carlo", "fourier"])
def test_of_a_running_trades_maturities_only_bare_years_are_in_doubt(pricer):
    terms = {"payoff": "put", "strike": 100, "trade_date": "2023-07-03"}
    book = pd.DataFrame({"maturity": ["1", "1Y", "2024-07-02", "3M"]} | terms)
    table = book_risk(MODELS["SPX"], book, pricer).trades
    assert table["maturity"].tolist() == pytest.approx([182 / 365] * 3 + [0])
    assert table["warning"].str.contains("not from today").tolist() == [True, False, False, False]
    assert (table["error"] == "").all()
