import io

import numpy as np
import openpyxl
import pytest

TENORS = {"1W": 7 / 365, "3M": 0.25, "18M": 1.5}
LEVELS = [0.9, 0.975, 1.0, 1.025, 1.1]
PERCENT = [f"{100 * level:g}%" for level in LEVELS]


def vols(world, maturity, shift=0.0):
    return [100 * (world.vol(maturity, world.spot * level) + shift) for level in LEVELS]


def as_text(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


def as_workbook(sheets):
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append([in_percent(page, cell) if cell in PERCENT else cell for cell in row])
    book.save(buffer)
    return buffer.getvalue()


def in_percent(page, text):
    cell = openpyxl.cell.WriteOnlyCell(page, float(text[:-1]) / 100)
    cell.number_format = "0.0%"
    return cell


def with_leading_columns(world, shift=0.0):
    rows = [["Expiry", "Spot", "Rate", "Forward", *PERCENT]]
    for tenor, t in TENORS.items():
        once = [world.spot, 4.0] if tenor == "1W" else ["", ""]
        rows.append([tenor, *once, world.forward(t), *vols(world, t, shift)])
    return rows


def test_moneyness_with_spot_and_rate_in_the_first_row(world, read):
    quotes = read(as_text(with_leading_columns(world)))
    world.check(quotes, 15, two_sided=False)
    assert quotes.market.maturities == pytest.approx(list(TENORS.values()))
    assert quotes.market.discount(1.5) == pytest.approx(np.exp(-0.06))
    assert "strikes: percent of the spot" in quotes.notes


def test_percent_signs_on_some_cells_only(world, read):
    rows = with_leading_columns(world)
    rows[1][4] = f"{rows[1][4]}%"
    world.check(read(as_text(rows)), 15, two_sided=False)


def test_columns_in_any_order_and_one_without_a_strike(world, read):
    rows = [row[::-1] for row in with_leading_columns(world)]
    world.check(read(as_text(rows)), 15, two_sided=False)
    rows[0][2] = "about par"
    assert "'about par' has no strike" in read(as_text(rows)).warnings[0]


def test_a_forward_in_the_first_row_alone_is_not_used_for_later_expiries(world, read):
    rows = with_leading_columns(world)
    rows[2][3] = rows[3][3] = ""
    world.check(read(as_text(rows), dividend_yield=0.015), 15, two_sided=False)


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("header", [PERCENT, LEVELS, [90, 97.5, "100", 102.5, 110]])
def test_a_bare_grid_is_relative_to_the_forward(world, read, header, flipped):
    rows = [["", *header], *([tenor, *vols(world, t)] for tenor, t in TENORS.items())]
    table = read(as_text(zip(*rows, strict=True) if flipped else rows)).table
    assert table.moneyness.tolist() == pytest.approx(LEVELS * 3)
    assert table.mid_vol.tolist() == pytest.approx([v / 100 for row in rows[1:] for v in row[1:]])


def test_dates_down_and_strikes_across(world, read):
    rows = [["Surface as of 15 Mar 2024"], ["", *(world.spot * level for level in LEVELS)]]
    rows += [[day, *vols(world, (day - world.day).days / 365)] for day in world.expiries]
    rows[2][1] = "#N/A"
    with pytest.raises(ValueError, match="--spot"):
        read(as_text(rows))
    for content in (as_text(rows), as_workbook({"Sheet1": rows})):
        world.check(read(content, spot=4000, rate=0.04, dividend_yield=0.015), 14, False)


def test_a_row_of_strikes_below_the_moneyness_gives_the_spot(world, read):
    rows = [["Exp Date", "ImpFwd", *PERCENT], ["", "", *(world.spot * x for x in LEVELS)]]
    for day in world.expiries:
        t = (day - world.day).days / 365
        rows.append([f"{day:%d %b %Y}", world.forward(t), *vols(world, t)])
    world.check(read(as_text(rows), as_of=world.day), 15, two_sided=False)


def test_mid_bid_and_ask_sheets_are_joined_by_label(world, read):
    header, *asks = with_leading_columns(world, world.half_spread)
    sheets = {
        "Notes": [["from the desk"]],
        "Ask": [header, *asks[::-1]],
        "Mid": with_leading_columns(world),
        "Bid": with_leading_columns(world, -world.half_spread),
    }
    quotes = read(as_workbook(sheets))
    world.check(quotes, 15)
    assert (quotes.table.ask_vol - quotes.table.bid_vol).tolist() == pytest.approx([0.008] * 15)


def test_unrelated_sheets_are_not_mixed(world, read):
    book = as_workbook(
        {"Thu": with_leading_columns(world, 0.1), "Fri": with_leading_columns(world)}
    )
    assert "'Fri' were not read; choose with --sheet" in read(book).warnings[0]
    world.check(read(book, sheet="fri"), 15, two_sided=False)
    with pytest.raises(ValueError, match="must be one of"):
        read(book, sheet="Mon")


def test_sheets_of_calls_and_of_puts(world, chain, read):
    columns = ["years", "strike", "bid", "ask"]
    sheets = {
        f"{kind}s": [columns, *rows[columns].to_numpy().tolist()]
        for kind, rows in chain.groupby("type")
    }
    world.check(read(as_workbook(sheets)))


def test_a_grid_of_prices_is_not_taken_for_volatilities(world, chain, read):
    grid = chain[chain.type == "call"].pivot(index="years", columns="strike", values="mid")
    world.check(read(grid.to_csv(), spot=4000, rate=0.04, dividend_yield=0.015), 39, False)


def plain(world, corner="Tenor", header=PERCENT, shift=0.0):
    return [[corner, *header], *([tenor, *vols(world, t, shift)] for tenor, t in TENORS.items())]


CARRY = {"rate": 0.04, "dividend_yield": 0.015}
STRIKES = [4000 * level for level in LEVELS]


def test_an_axis_that_would_pass_for_strikes_is_refused(world, read):
    with pytest.raises(ValueError, match="offsets or logarithms"):
        read(f"Tenor,-0.2,0,0.4,0.8,1.2\n{as_text(plain(world)[1:])}", spot=50)


@pytest.mark.parametrize(
    "top",
    [
        [["Spot", "Currency"], [4000, "USD"], ["", *PERCENT]],
        [["Delta Corp (spot 4000)"], ["", *PERCENT]],
        [["", *STRIKES], ["Tenor", *PERCENT]],
        [["Tenor", *PERCENT], ["Strike", *STRIKES]],
    ],
)
def test_the_spot_around_the_header(world, read, top):
    world.check(read(as_text(top + plain(world)[1:]), **CARRY), 15, two_sided=False)


def test_the_corner_may_name_either_axis(world, read):
    rows = plain(world, "Strike", STRIKES)
    in_days = [rows[0], *([365 * TENORS[row[0]], *row[1:]] for row in rows[1:])]
    two_rows = [rows[0], ["maturity", *[""] * 5], *rows[1:]]
    unnamed = [["", *STRIKES], *in_days[1:]]
    flipped = [zip(*grid, strict=True) for grid in (rows, in_days, unnamed)]
    for grid in (rows, in_days, two_rows, *flipped):
        world.check(read(as_text(grid), spot=4000, **CARRY), 15, two_sided=False)


@pytest.mark.parametrize(
    "top",
    [
        [["Forward moneyness"], ["Tenor", *PERCENT]],
        [["K/F", *PERCENT]],
        [["Tenor", *(f"{label} Fwd" for label in PERCENT)]],
    ],
)
def test_a_heading_that_names_the_forward_outranks_the_spot(world, read, top):
    table = read(as_text(top + plain(world)[1:]), spot=4000, **CARRY).table
    assert table.moneyness.tolist() == pytest.approx(LEVELS * 3)


def test_levels_around_100_with_a_spot_nearby(world, read):
    text = as_text(plain(world, header=[100 * level for level in LEVELS]))
    assert read(text, spot=120, **CARRY).table.strike.max() == pytest.approx(132)
    assert "read as currency" in read(text, spot=107, **CARRY).warnings[0]
    assert read(text, spot=100, **CARRY).warnings == ()


@pytest.mark.parametrize("name", ["ATM", "OIS"])
def test_a_leading_column_of_unknown_use_is_warned_of(world, read, name):
    rows = with_leading_columns(world)
    rows = [[row[0], cell, *row[1:]] for row, cell in zip(rows, [name, 20, "", ""], strict=True)]
    quotes = read(as_text(rows))
    world.check(quotes, 15, two_sided=False)
    assert name in quotes.warnings[0]


def test_the_forwards_may_be_on_any_sheet(world, read):
    sheets = {
        "VolMid": plain(world),
        "VolBid": with_leading_columns(world, -world.half_spread),
        "VolAsk": plain(world, shift=world.half_spread),
        "Notes": [['"Indicative, not'], ["for trading,"], ["or for resale,"]],
    }
    world.check(read(as_workbook(sheets)), 15)


def test_tables_one_below_the_other_are_warned_of(world, read):
    quotes = read(as_text(plain(world) + plain(world, shift=0.01)[1:]))
    assert "15 quotes, as on line 5, give another value" in quotes.warnings[0]


def test_the_day_of_an_export_is_not_the_day_of_the_quotes(world, read):
    printed = [["Printed 2024-05-02 10:00"]]
    rows = [["", *PERCENT]]
    rows += [[day, *vols(world, (day - world.day).days / 365)] for day in world.expiries]
    labelled = [["Date", "Spot"], [world.day, 4000]]
    world.check(read(as_text(printed + labelled + rows), **CARRY), 15, two_sided=False)

    dates = ["Exp Date", "2024-03-22", "2024-06-14", "2025-09-15"]
    rows = [[day, *row] for day, row in zip(dates, with_leading_columns(world), strict=True)]
    quotes = read(as_text(printed + rows))
    world.check(quotes, 15, two_sided=False)
    assert "does not fit the tenors" in quotes.warnings[0]
