import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from sigalg import SigModel, get_process
from sigalg.books import Trade, price_book, read_book
from sigalg.market import Market
from sigalg.payoffs import (
    American,
    Asian,
    Autocall,
    Barrier,
    Call,
    Cliquet,
    Lookback,
    Put,
    VarianceSwap,
)

MARKET = Market(100.0, "2024-01-02", [1.0], [104.0], [0.95], dividends=[(0.1, 1.0)])
MODEL = SigModel(get_process("brownian"), 2, [[0.2, 0, -0.1, 0.1]] * 2, breaks=[0.2], market=MARKET)
JUNE, DECEMBER = dt.date(2024, 6, 21), dt.date(2024, 12, 20)
EXPECTED = [
    (Call(100.5), JUNE, -2000),
    (Cliquet(12, 0.05), 0.5, 1),
    (Autocall([JUNE, DECEMBER], 100, 0.02, 70), 1, 1),
]
TEXTS = {
    "plain": """payoff,maturity,quantity,strike,dates,local_cap,trigger,coupon,barrier
call,2024-06-21,-2000,100.5
cliquet,0.5,,,12,0.05
autocall,1,1,,"2024-06-21,2024-12-20",,100,0.02,70""",
    "german": """Handelsbuch
Product;Expiry;Qty;Type;Strike;Dates;Local Cap;Trigger;Coupon;Barrier
Call;21.06.2024;-2.000;C;100,5;;;;;
CLIQUET;6M;1;;;12;5%;;;
Autocall;1,0;1;;;21.06.2024|20.12.2024;;100;0,02;70""",
    "json": """{"desk": "A", "trades": [
{"payoff": "call", "maturity": "2024-06-21", "strike": 100.5, "quantity": -2000},
{"payoff": "cliquet", "maturity": 0.5, "dates": 12, "local_cap": 0.05, "local_floor": null},
{"payoff": "autocall", "maturity": 1, "dates": ["2024-06-21", "2024-12-20"],
 "trigger": 100, "coupon": 0.02, "barrier": 70}]}""",
}


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "book").write_text(text, encoding=encoding)
        return read_book(tmp_path / "book", **options)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", TEXTS)
def test_each_form_gives_the_same_trades(read, form, encoding):
    trades = read(TEXTS[form], encoding)
    assert [(t.payoff, t.maturity, t.quantity) for t in trades] == EXPECTED
    assert [t.line for t in trades] == ([3, 4, 5] if form == "german" else [2, 3, 4])


def test_a_table_and_json_lines_are_books_too(read):
    records = json.loads(TEXTS["json"])["trades"]
    for trades in (read_book(pd.DataFrame(records)), read("\n".join(map(json.dumps, records)))):
        assert [(t.payoff, t.maturity, t.quantity) for t in trades] == EXPECTED


@pytest.mark.parametrize(
    ("cell", "dates"), [("2", 2), ("0.5", (0.5,)), ('"1,2"', (1, 2)), ("21 Jun 2024", (JUNE,))]
)
def test_dates_are_a_count_or_a_list(read, cell, dates):
    assert read(f"payoff,maturity,strike,dates\nasian,2.5,99.5,{cell}")[0].payoff.dates == dates


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("swaption,1,100,", "must be one of call"),
        ("call,1,,", "needs strike"),
        ("call,,100,", "needs its maturity"),
        ("call,1,abc,", "strike must be a number"),
        ("call,1,N/A,", "which is no value"),
        ("call,1,100,4", "but not dates"),
        ("asian,1,100,#REF!", "dates takes years"),
        ("call,1,100,,5", "more cells"),
        ("call,01/02/2025,100,", "--day-first"),
        ("call,2023-01-01,100,", "after the quotes' day"),
        ("call,365,100,", "divide days"),
        ("asian,0.5,100,0.75", "end by the maturity"),
        ("vix-call,1,20,", "SigVolModel"),
    ],
)
def test_a_bad_row_fails_alone_and_names_its_line(read, row, message):
    trades = read(f"payoff,maturity,strike,dates\ncall,1,100,\n\n{row}\nput,1,100,\n")
    with pytest.warns(UserWarning, match=f"1 of 3 trades failed: line 4: .*{message}"):
        table = price_book(MODEL, trades, n_paths=64)
    assert table["price"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strike,price\n1,2", "columns payoff and maturity"),
        ("payoff,maturity\n", "got 0"),
        ("payoff,maturity,strike,Strike\ncall,1,1,2", "both give the strike"),
        ('[{"payoff": "call"},\ncall]', "line 2"),
        ('{"rows":\n []}', "list of trades"),
    ],
)
def test_a_bad_file_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_column_that_is_ignored_is_named(read):
    with pytest.warns(UserWarning, match="'rebat'"):
        read("payoff,maturity,strike,rebat\ncall,1,100,5")


def test_shared_paths_give_each_trade_its_own_price():
    trades = [
        (Call(100), 0.3),
        (Barrier(100, 95, "down-and-out"), 0.15),
        (Lookback(), 0.25),
        (Asian(100), 0.05),
        (Cliquet(3, 0.05, 0), 0.3),
        (Autocall([0.1, 0.2], 100, 0.01, 90), 0.25),
        (VarianceSwap(), 0.11),
        (American(100, dates=2), 0.1),
    ]
    shares = []
    table = price_book(MODEL, trades, n_paths=2**12, progress=lambda _, share: shares.append(share))
    for trade, row in zip(trades, table.itertuples(), strict=True):
        alone = MODEL.price(*trade, n_paths=2**12)
        assert abs(row.price - alone.value) < 4 * (row.stderr + alone.stderr) < 0.15 * alone.value
    assert table["upper_bound"].notna().tolist() == [False] * 7 + [True]
    assert shares == sorted(shares)
    assert len(set(shares)) > 10
    assert shares[-1] == 1


def test_trades_share_their_paths():
    # Only then does a butterfly have no noise where its wings cancel.
    trades = [Trade(Call(strike), 1, quantity) for strike, quantity in [(6, 1), (7, -2), (8, 1)]]
    table = price_book(
        MODEL, trades, n_paths=64, sampling="pseudo", random_state=np.random.default_rng(0)
    )
    assert table["value"].sum() == pytest.approx(0, abs=0.02)
    assert table["stderr"].min() > 1


def test_a_payoff_that_fails_on_the_paths_spoils_no_other():
    trades = [(Put(100), 0.1), (lambda s: s[:, -1] * float("nan"), 0.1)]
    with pytest.warns(UserWarning, match="trade 2: .*NaN"):
        table = price_book(MODEL, trades, n_paths=64)
    assert table["price"][0] > 0


SIZES = "payoff,maturity,strike,Buy/Sell,quantity\n"


def test_a_side_gives_the_sign(read):
    rows = ["Buy,10", "SELL,10", "s,-10", "long,", ",-3"]
    trades = read(SIZES + "".join(f"call,1,100,{row}\n" for row in rows))
    assert [trade.quantity for trade in trades] == [10, -10, -10, 1, -3]
    assert price_book(MODEL, trades[:2], n_paths=64)["value"].sum() == 0


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("Buy,-10", "correct one"),
        ("hold,10", "buy or sell"),
        (",10", "buy or sell"),
        ("Buy,N/A", "quantity must be a number"),
        ("Buy,-", "quantity must be a number"),
        ("Buy,nan", "quantity must be a number"),
        ("Buy,#N/A", "quantity must be a number"),
    ],
)
def test_an_unreadable_size_is_never_a_default(read, cells, message):
    assert message in read(f"{SIZES}call,1,100,{cells}\n")[0].error


def test_no_value_is_an_error_only_where_it_would_be_a_default(read):
    rows = ["cliquet,1,N/A,4,-,", "cliquet,1,,4,N/A,", "call,1,100,n/a,N/A,", "call,1,100,,,N/A"]
    trades = read("payoff,maturity,strike,dates,local_cap,trade_date\n" + "\n".join(rows))
    assert [trade.payoff for trade in trades] == [Cliquet(4), None, Call(100), None]


def test_a_notional_counts_options_and_says_how_much_money_that_is(read):
    trades = read(
        "payoff,maturity,notional,strike,dates\ncall,3M,2000000,105,\ncliquet,1,5000,,4\n"
    )
    with pytest.warns(UserWarning, match="1 of 2 .* 2,000,000 options, on 200,000,000 of"):
        assert price_book(MODEL, trades, n_paths=64)["quantity"].tolist() == [2e6, 5000]
    mixed = read("payoff,maturity,qty,notional,strike,dates\ncall,1,3,-,9,\ncliquet,1,,5000,,4\n")
    assert [trade.quantity for trade in mixed] == [3, 5000]


def test_levels_may_be_shares_and_lists_may_hold_semicolons(read):
    head = "payoff,maturity,barrier,dates,trigger,coupon\n"
    trades = read(f"{head}autocall,1,65%,0.25;1,100%;95%,3%\nautocall,1,65,0.25;1,100;95,0.03\n")
    assert trades[1].payoff == Autocall([0.25, 1], [100, 95], 0.03, 65)
    in_shares, in_money = price_book(MODEL, trades, n_paths=64)["price"]
    assert in_shares == in_money


@pytest.mark.parametrize(
    "total", ["Total,,,7,190", ",TOTAL,,7,", "Summe,,2,7,190", "---,---,---,---,---"]
)
def test_a_total_row_is_no_trade_but_a_company_called_total_is(read, total):
    text = f"id,payoff,maturity,qty,strike\nTotal,call,1,3,100\nB,put,1,4,90\n{total}\n"
    assert [trade.payoff for trade in read(text)] == [Call(100), Put(90)]
    assert "needs its payoff" in read(text + "Total,,2024-06-21,1,100\n")[-1].error


def test_a_formula_with_no_saved_result_fails_its_row(tmp_path):
    import openpyxl

    workbook = openpyxl.Workbook()
    workbook.active.append(["payoff", "maturity", "quantity", "dates", "local_cap"])
    for cells in (["=-3*10", 4, 0.02], [5, 4, "=1/50"], [5, 4]):
        workbook.active.append(["cliquet", 1, *cells])
    workbook.save(tmp_path / "book.xlsx")
    size, cap, sound = read_book(tmp_path / "book.xlsx")
    assert "quantity is a formula with no saved result" in size.error
    assert "local_cap is a formula with no saved result" in cap.error
    assert (sound.payoff, sound.quantity) == (Cliquet(4), 5)


def test_a_last_line_that_is_cut_short_is_no_other_trade(read):
    head = "payoff,maturity,strike,quantity\n"
    assert "cut short" in read(f"{head}call,1,100,5\nput,1,10")[1].error
    assert "cut short" in read(f"{head}call,1,100\nput,1,10")[1].warning
    typed = read(f"{head}call,1,100\nput,1,100\n")[1]
    assert (typed.error, typed.warning) == (None, "")
