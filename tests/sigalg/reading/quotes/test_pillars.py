import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

CALL_DELTAS, VOLS = [0.9, 0.75, 0.5, 0.25, 0.1], [12.9, 11.2, 10.0, 9.6, 9.9]
ROW = ",".join(map(str, VOLS))
DOWN = zip(["10P", "25P", "ATM", "25C", "10C"], VOLS, strict=True)
SIGNED = zip([-10, -25, 50, 25, 10], VOLS, strict=True)
FX = "10,-1.6,0.4,-3,1.4"


def forward_deltas(table):
    deviation = table.mid_vol * np.sqrt(table.maturity)
    return norm.cdf(deviation / 2 - np.log(table.moneyness) / deviation)


@pytest.mark.parametrize(
    "text",
    [
        f"Tenor,10DP,25DP,ATM,25DC,10DC\n6M,{ROW}",
        f"Expiry,10 Delta Put,25 Delta Put,ATM vol,25 Delta Call,10 Delta Call\n6M,{ROW}",
        f"Tenor/Delta,90%,75%,50%,25%,10%\n6M,{ROW}",
        f"Put delta\nyears,0.1,0.25,0.5,0.75,0.9\n0.5,{ROW}",
        f"Tenor,90D,75D,ATM,25D,10D\n6M,{ROW}",
        "Delta,6M\n" + "\n".join(f"{label},{vol}" for label, vol in DOWN),
        "tenor,delta,iv\n" + "\n".join(f"6M,{delta},{vol}" for delta, vol in SIGNED),
        f"Tenor,ATM,25D RR,25D BF,10D RR,10D BF\n6M,{FX}",
        "tenor,quote,value\n6M,ATM,10\n6M,25RR,-1.6\n6M,25BF,0.4\n6M,10RR,-3\n6M,10BF,1.4",
        "Delta,0.5\n"
        + "\n".join(f"{100 * d:g},{v}" for d, v in zip(CALL_DELTAS, VOLS, strict=True)),
        f"Term,atm,RR25,FLY25,RR10,FLY10\n6M,{FX}",
        "Tenor,ATM,,25D RR,,25D BF,,10D RR,,10D BF,\n"
        + ",Bid,Ask" * 5
        + "\n6M,9.9,10.1,-1.7,-1.5,0.3,0.5,-3.2,-2.8,1.2,1.6",
    ],
)
def test_one_smile_in_every_form(read, text):
    quotes = read(text)
    assert quotes.y == pytest.approx(np.array(VOLS) / 100)
    assert forward_deltas(quotes.table) == pytest.approx(CALL_DELTAS)
    assert "from forward deltas" in str(quotes)
    assert quotes.warnings == ()


def test_the_conventions_may_be_set(read):
    text = f"Spot: 1.25\nTenor,rd,rf,ATM,25RR,25BF,10RR,10BF\n2Y,5,3,{FX}"
    table = read(text, delta="spot", atm="spot").table
    assert table.forward[0] == pytest.approx(1.25 * np.exp(0.04))
    assert np.exp(-0.06) * forward_deltas(table)[3] == pytest.approx(0.25)
    assert table.strike[2] == pytest.approx(1.25)
    assert read(text, butterfly="market").y[3] != pytest.approx(0.096, abs=1e-4)
    with pytest.raises(ValueError, match="needs the carry"):
        read(f"Tenor,ATM,25RR,25BF,10RR,10BF\n2Y,{FX}", delta="spot")


def test_a_risk_reversal_without_its_butterfly_is_warned_of(read):
    assert "need each other" in read("Tenor,ATM,25D RR,10D RR\n6M,10,-1.6,-3").warnings[0]


def test_strikes_beside_their_deltas_give_the_forward(read):
    delta = np.array([-20, -35, -50, 50, 35, 20])
    d1 = np.sign(delta) * norm.ppf(np.abs(delta) / 100 * np.exp(0.02))  # spot deltas
    strike = 250 * np.exp(0.3**2 / 2 - 0.3 * d1)
    columns = {"days": 365, "delta": delta, "impl_volatility": 0.3, "impl_strike": strike}
    assert read(pd.DataFrame(columns)).market.forwards == pytest.approx([250], rel=1e-4)
