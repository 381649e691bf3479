import pytest

from sigalg.series.columns import choose_columns


@pytest.mark.parametrize(
    ("names", "price", "proxy"),
    [
        (["^VIX", "^GSPC"], "^GSPC", "^VIX"),
        (["Open", "High", "Low", "Close", "Adj Close", "Volume"], "Adj Close", None),
        (["Price", "Open", "High", "Low", "Vol.", "Change %"], "Price", None),
        (["spx Open", "spx Close", "vix Open", "vix Close"], "spx Close", "vix Close"),
        (["NVDA", "implied_vol"], "NVDA", "implied_vol"),
        (["VIXCLS"], "VIXCLS", None),
        (["<OPEN>", "<CLOSE>", "<VOL>"], "<CLOSE>", None),
        (["Close*", "Adj Close**"], "Adj Close**", None),
        (["Open", "Close", "Close time", "Number of trades"], "Close", None),
        (["PERMNO", "PRC", "RET"], "PRC", None),
        (["Zuletzt", "Hoch", "Tief"], "Zuletzt", None),
    ],
)
def test_columns_are_found_by_meaning(names, price, proxy):
    assert choose_columns(names, [], None, True) == ([price], proxy)


def test_the_users_choice_wins():
    names = ["AAPL", "MSFT", "VIX", "fear"]
    assert choose_columns(names, ["msft", "AAPL"], "fear", True) == (["MSFT", "AAPL"], "fear")
    assert choose_columns(names, ["AAPL"], None, False) == (["AAPL"], None)


@pytest.mark.parametrize(
    ("names", "prices", "message"),
    [
        (["AAPL", "MSFT"], [], "name it with --price"),
        (["spx Close", "vix Close", "Adj Close"], [], "name it with --price"),
        (["SPX", "VIX", "VVIX"], [], "name it with --proxy"),
        (["SPX"], ["NDX"], "must be one of the columns"),
        (["SPX"], ["SPX", "spx"], "used once"),
    ],
)
def test_what_is_unclear_is_asked_for(names, prices, message):
    with pytest.raises(ValueError, match=message):
        choose_columns(names, prices, None, True)
