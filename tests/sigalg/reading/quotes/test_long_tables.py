import numpy as np
import pytest

from sigalg import read_quotes

RATES = {"spot": 4000, "rate": 0.04, "dividend_yield": 0.015}


def out_of_the_money(chain):
    return chain[(chain.type == "call") == (chain.strike >= chain.forward)]


def test_prices_give_forwards_discounts_and_volatilities(world, prices, read):
    quotes = read(prices)
    world.check(quotes)
    assert quotes.market.as_of == world.day
    assert quotes.market.spot == pytest.approx(4000)
    assert quotes.market.discount(1.0) == pytest.approx(np.exp(-0.04))
    assert quotes.dropped == {"in the money": 39}
    assert quotes.warnings == ()
    assert "forwards: 3 from put-call parity" in str(quotes)


def test_a_dataframe_is_read_like_a_file_and_left_unchanged(world, prices):
    before = prices.copy()
    world.check(read_quotes(prices))
    world.check(read_quotes(prices.set_index(["expiry", "strike"])))
    assert prices.equals(before)


def test_the_cleaned_table_can_be_read_again(world, prices, read):
    world.check(read(read(prices).table))


@pytest.mark.parametrize(
    "names",
    [
        ["Expiration Date", "Strike Price", "Put/Call", "Best Bid", "Best Offer", "Quote Date"],
        ["maturityDate", "K", "right", "PX_BID", "PX_ASK", "asOf"],
        ["EXPIRY_DT", "STRIKE_PR", "OPTION_TYP", "Bid ($)", "Ask ($)", "TIMESTAMP"],
        ["Fälligkeit", "Basispreis", "Art", "Geld", "Brief", "Datum"],
    ],
)
def test_columns_are_known_by_meaning(world, prices, read, names):
    world.check(read(prices.set_axis(names, axis=1)))


@pytest.mark.parametrize(
    ("name", "column"), [("T", "years"), ("maturity", "days"), ("DTE", "days"), ("tenor", "tenor")]
)
def test_expiry_as_years_days_or_tenor(world, chain, read, name, column):
    chain["tenor"] = [f"{days // 7}W" for days in chain.days]
    world.check(
        read(chain[[column, "strike", "type", "mid"]].rename(columns={column: name})), 39, False
    )


def test_dates_beside_years_give_the_day_and_the_day_count(chain, read):
    table = chain[["expiry", "strike", "type", "mid"]].assign(Texp=chain.days / 365.25)
    market = read(table).market
    assert str(market.as_of) == "2024-03-15"
    assert market.maturity_of("2024-05-17") == pytest.approx(market.maturities[0])
    assert market.days_per_year == 365.25


def test_a_column_called_date_may_hold_the_expiries(world, chain, read):
    table = chain[["expiry", "days", "strike", "type", "mid"]].rename(columns={"expiry": "Date"})
    assert read(table).market.as_of == world.day


def test_volatilities_that_fall_with_strike_and_rise_with_maturity_are_not_calls(chain, read):
    rows = chain[(chain.type == "call") & (chain.strike <= 4200)]
    rising = 100 * rows.mid_vol + 8 * rows.years
    table = rows[["years"]].assign(strike=rows.strike / 40, bid=rising - 1, ask=rising + 1)
    assert read(table, spot=100).y == pytest.approx(rising.to_numpy() / 100)


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("names", [("Bid", "Ask"), ("iv_bid", "Ask IV")])
def test_volatilities_in_fractions_or_percent(world, chain, read, scale, names):
    rows = chain[chain.type == "call"]
    vols = dict(zip(names, (scale * rows.bid_vol, scale * rows.ask_vol), strict=True))
    quotes = read(rows[["years", "strike", "forward"]].assign(**vols))
    world.check(quotes)
    assert ("volatilities: in percent" in quotes.notes) == (scale == 100)


@pytest.mark.parametrize("form", ["fraction", "percent", "log"])
def test_moneyness(chain, read, form):
    rows = chain[chain.type == "call"]
    ratio = (rows.strike / rows.forward).to_numpy()
    column = {"fraction": ratio, "percent": 100 * ratio, "log": np.log(ratio)}[form]
    table = read(rows[["years", "mid_vol"]].assign(moneyness=column)).table
    assert table.moneyness.to_numpy() == pytest.approx(ratio)
    assert (table.forward == 1).all()


@pytest.mark.parametrize("kind", ["call", "put", "out of the money"])
def test_one_kind_with_no_type_column_takes_forwards_from_rates(world, chain, read, kind):
    rows = chain[chain.type == kind] if kind in ("call", "put") else out_of_the_money(chain)
    quotes = read(rows[["years", "strike", "bid", "ask"]], **RATES)
    world.check(quotes)
    assert quotes.table.type.tolist() == rows.type.tolist()
    assert "from the spot and rates" in str(quotes)


def test_calls_and_puts_with_no_type_column(world, prices, read):
    world.check(read(prices.drop(columns="type").sample(frac=1, random_state=0)))


def test_spot_and_rates_in_columns_or_in_the_title(world, chain, read):
    calls = chain.loc[chain.type == "call", ["years", "strike", "mid"]]
    world.check(read(calls.assign(S0=4000, r=4.0, q="1.5%")), 39, False)
    title = "Spot: 4000\nRate,0.04\nDividend yield = 1.5%\n"
    world.check(read(title + calls.to_csv(index=False)), 39, False)


def test_missing_rates_are_warned_of(chain, write):
    calls = chain.loc[chain.type == "call", ["years", "strike", "mid_vol"]]
    with pytest.warns(UserWarning, match="zero is assumed for --rate"):
        assert (read_quotes(write(calls), spot=4000).table.forward == 4000).all()


@pytest.mark.parametrize("form", ["{side} {value}", "[{side[0]}_{value}]", "{value}_{side}"])
def test_calls_and_puts_in_columns_of_their_own(world, chain, read, form):
    wide = chain.pivot(index=["days", "strike"], columns="type", values=["bid", "ask"])
    wide.columns = [form.format(side=side, value=value) for value, side in wide.columns]
    world.check(read(wide.reset_index()))


def test_two_snapshots_in_one_row_are_not_calls_and_puts(world, prices, read):
    table = prices.rename(columns={"bid": "bid_1545", "ask": "ask_1545"})
    world.check(read(table.assign(bid_eod=1.0, ask_eod=2.0)))


def test_an_expiry_stated_on_its_first_row_only(world, prices, read):
    world.check(read(prices.assign(expiry=prices.expiry.mask(prices.expiry.duplicated()))))


def test_the_users_forwards_outrank_parity(prices, read):
    quotes = read(prices, forwards={"2024-05-17": 4020, "27W": 4050})
    assert quotes.market.forwards[:2] == (4020, 4050)
    assert "2 from the option, 1 from put-call parity" in str(quotes)


def test_a_column_called_vol_may_be_volume(world, chain, read):
    calls = chain.loc[chain.type == "call", ["years", "strike", "mid"]].assign(Vol=25)
    world.check(read(calls, **RATES), 39, False)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.drop(columns="date"), {}, "day of its quotes.*--as-of"),
        (lambda t: t[t.type == "call"], {}, "no spot, no forward.*--spot"),
        (lambda t: t.drop(columns="strike"), {}, "no strike or moneyness column"),
        (lambda t: t.drop(columns=["bid", "ask"]), {}, "no price or volatility column"),
        (lambda t: t.drop(columns="expiry"), {}, "no column of expiries"),
        (lambda t: t.iloc[:0], {}, "no quotes below the header"),
        (lambda t: t.assign(strike="high"), {}, "'strike' must hold numbers, but line 2"),
        (lambda t: t.rename(columns={"strike": "moneyness"}), {}, "near 1 or 100%.*--strikes"),
        (lambda t: t.assign(expiry=[1, 3, 12] * 26), {}, "years, months or days.*--maturity-unit"),
        (lambda t: t.assign(ticker=["SPX", "NDX"] * 39), {}, "several underlyings.*--root"),
        (lambda t: t.assign(type=["put", "call"] * 39), {}, "not swapped"),
        (lambda t: t.assign(strike=t.strike * 1000), {}, "in the strikes' units"),
        (lambda t: t, {"as_of": "2030-01-01"}, "78 expired.*--as-of"),
        (lambda t: t, {"as_of": "15/03/2024"}, "YYYY-MM-DD"),
        (lambda t: t, {"spot": 400}, "near the first forward"),
        (lambda t: t[t.type == "call"], {"spot": 40}, "must lie around the forward"),
        (lambda t: t, {"spot": -1}, "positive number"),
        (lambda t: t, {"rate": 4}, "write 5% as 0.05"),
        (lambda t: t, {"values": "iv"}, "'prices' or 'vols'"),
        (lambda t: t, {"forwards": {"2024-05-18": 4000}}, "for an expiry of the file"),
    ],
)
def test_what_is_missing_or_ambiguous_is_named(prices, read, change, options, message):
    with pytest.raises(ValueError, match=message):
        read(change(prices), **options)


def test_options_settle_what_is_ambiguous(world, chain, prices, read):
    world.check(read(prices.drop(columns="date"), as_of="2024-03-15"))
    months = chain[["strike", "type", "mid_vol", "forward"]].assign(T=np.repeat([1, 3, 12], 26))
    assert read(months, maturity_unit="months").market.maturities == (1 / 12, 0.25, 1)


@pytest.mark.parametrize("name", ["Days Left", "Remaining days", "Time (days)", "Time"])
def test_other_names_for_the_days_to_expiry(world, chain, read, name):
    table = chain[["days", "strike", "type", "bid", "ask"]]
    world.check(read(table.rename(columns={"days": name, "strike": "Strike Level"})))


def test_a_column_of_types_outranks_a_prefix(world, prices, read):
    names = {"expiry": "dtExpiry", "date": "dtTrade", "bid": "PBid", "ask": "PAsk"}
    world.check(read(prices.rename(columns=names)))


def test_one_volatility_for_all_strikes_yields_to_prices(world, chain, read):
    calls = chain.loc[chain.type == "call", ["years", "strike", "mid"]]
    world.check(read(calls.assign(sigma=0.13), **RATES), two_sided=False)


def test_maturities_seconds_apart_are_one_expiry(world, chain, read):
    table = chain[["years", "strike", "type", "bid", "ask"]]
    quotes = read(table.assign(years=chain.years + 1e-9 * np.arange(len(chain))))
    world.check(quotes)
    assert len(quotes.market.maturities) == 3


@pytest.mark.parametrize("name", ["K/S", "Spot moneyness"])
def test_moneyness_named_for_the_spot(world, chain, read, name):
    table = chain[["years", "forward", "mid_vol"]].assign(**{name: chain.strike / world.spot})
    world.check(read(table, spot=world.spot), two_sided=False)


def test_a_level_that_no_expiry_changes_is_the_spot(world, chain, read):
    table = chain[["years", "strike", "mid_vol"]].assign(moneyness=chain.strike / world.spot)
    world.check(read(table, rate=0.04, dividend_yield=0.015), two_sided=False)
    assert "zero is assumed" in read(table).warnings[0]


def test_a_rate_in_doubtful_units_is_warned_of(world, prices, read):
    assert read(prices.assign(rate=0.04)).warnings == ()
    assert "parity implies 4.00%" in read(prices.assign(rate=0.08)).warnings[0]
    assert "--dividend-yield" in read(prices.assign(dividend=25.0)).warnings[0]


def test_expiries_without_a_day_are_named_in_the_error(prices, read):
    with pytest.raises(ValueError, match=r"'expiry' must hold whole dates.*'May-24'"):
        read(prices.assign(expiry=prices.expiry.dt.strftime("%b-%y")))
