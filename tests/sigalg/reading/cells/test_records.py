"""The made-up market as exchanges and brokers serve it, and in binary formats."""

import io
import json
import sys

import pytest
import xlwt

CLOSE = 1710532800  # 16:00 in New York


def by_strike(chain):
    rows = [
        {"strikePrice": call.strike, "expiryDate": f"{call.expiry:%d-%b-%Y}"}
        | {key: {"bidprice": r.bid, "askPrice": r.ask} for key, r in (("CE", call), ("PE", put))}
        for call, put in zip(chain[::2].itertuples(), chain[1::2].itertuples(), strict=True)
    ]
    records = {"timestamp": "15-Mar-2024 15:30:00", "underlyingValue": 4000, "data": rows}
    return {"records": records, "filtered": {"data": rows[:13], "CE": {"totOI": 5}}}


def under_the_underlyings_quote(chain):
    options = [
        {"option": r.symbol, "bid": r.bid, "ask": r.ask, "last_trade_time": "2024-03-15T16:14:00"}
        for r in chain.itertuples()
    ]
    data = {"symbol": "^SPX", "current_price": 4000, "bid": 3999, "ask": 4001, "options": options}
    return {"timestamp": "2024-03-16 01:10:00", "data": data}


def calls_and_puts_by_expiry(chain):
    def side(rows):
        return [
            {"strike": {"raw": r.strike, "fmt": "-"}, "bid": r.bid, "ask": r.ask}
            for r in rows.itertuples()
        ]

    options = [
        {"expirationDate": int(day.timestamp())}
        | {f"{kind}s": side(own) for kind, own in rows.groupby("type")}
        for day, rows in chain.groupby("expiry")
    ]
    quote = {"regularMarketPrice": 4000, "regularMarketTime": CLOSE, "bid": 3999, "ask": 4001}
    return {"optionChain": {"result": [{"strikes": [1, 2], "quote": quote, "options": options}]}}


def maps_by_date_and_strike(chain):
    found = {"symbol": "$SPX", "underlyingPrice": 4000, "volatility": 29, "daysToExpiration": 0}
    for r in chain.itertuples():
        strikes = found.setdefault(f"{r.type}ExpDateMap", {}).setdefault(
            f"{r.expiry:%F}:{r.days}", {}
        )
        quote = {"settlementType": "P", "bid": r.bid, "ask": r.ask, "quoteTimeInLong": 1000 * CLOSE}
        strikes[f"{r.strike:.1f}"] = [
            quote | {"optionDeliverablesList": [{"symbol": "$SPX", "assetType": "INDEX"}]}
        ]
    return found


def objects_in_each_record(chain):
    return {
        "results": [
            {
                "details": {
                    "contract_type": r.type,
                    "expiration_date": f"{r.expiry:%F}",
                    "strike_price": r.strike,
                },
                "day": {"close": 1.0},
                "last_quote": {"bid": r.bid, "ask": r.ask, "last_updated": 10**9 * CLOSE},
                "underlying_asset": {"price": 4000},
            }
            for r in chain.itertuples()
        ]
    }


def keyed_by_symbol(chain):
    quotes = {
        r.symbol: {"bp": r.bid, "ap": r.ask, "t": "2024-03-15T20:00:00Z"}
        for r in chain.itertuples()
    }
    return {"snapshots": {symbol: {"latestQuote": quote} for symbol, quote in quotes.items()}}


def by_columns(chain):
    return {"s": "ok", "updated": [CLOSE] * 78} | chain[["symbol", "bid", "ask"]].to_dict("list")


def as_pandas_writes_it(orient):
    return lambda chain: json.loads(
        chain[["symbol", "bid", "ask"]].assign(date="2024-03-15").to_json(orient=orient)
    )


@pytest.mark.parametrize(
    "shape",
    [
        by_strike,
        under_the_underlyings_quote,
        calls_and_puts_by_expiry,
        maps_by_date_and_strike,
        objects_in_each_record,
        keyed_by_symbol,
        by_columns,
        *map(as_pandas_writes_it, ["columns", "index", "split", "table"]),
    ],
)
def test_nested_json(world, chain, read, shape):
    quotes = read(json.dumps(shape(chain)))
    world.check(quotes)
    assert (quotes.market.spot, quotes.warnings) == (pytest.approx(4000), ())


def test_an_exchange_that_numbers_its_levels(world, chain, read):
    tickers = [
        {
            "symbol": f"ETH-{r.expiry:%d%b%y}-{r.strike}-{r.type[0]}-USDT".upper(),
            "bid1Price": str(r.bid),
            "ask1Price": str(r.ask),
        }
        for r in chain.itertuples()
    ]
    world.check(read(json.dumps({"result": {"list": tickers}, "time": 1710489600000})))


def as_xls(table):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    page, dated = book.add_sheet("Chain"), xlwt.easyxf(num_format_str="d-mmm-yy")
    styles = {"expiry": dated, "mid_vol": xlwt.easyxf(num_format_str="0.0%")}
    for j, (name, column) in enumerate(table.items()):
        for i, value in enumerate([name, *column]):
            page.write(i, j, value, styles.get(name, xlwt.Style.default_style))
    book.save(buffer)
    return buffer.getvalue()


def as_parquet(table):
    return table.set_index(["expiry", "strike"]).to_parquet()


@pytest.mark.parametrize(
    ("save", "module", "extra"),
    [(as_xls, "xlrd", "xls"), (as_parquet, "pyarrow.parquet", "parquet")],
)
def test_formats_that_need_an_extra(world, chain, read, monkeypatch, save, module, extra):
    content = save(chain[["expiry", "strike", "forward", "mid_vol"]].assign(date="2024-03-15"))
    world.check(read(content), two_sided=False)
    with pytest.raises(ValueError, match="save it again"):
        read(content[:600])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"sigalg-finance\[{extra}\]"):
        read(content)
