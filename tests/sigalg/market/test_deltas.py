import numpy as np
import pytest
import QuantLib as ql

from sigalg.market import black_price
from sigalg.market.deltas import DeltaSmile

T, VOL, DOMESTIC, FOREIGN = 2.0, 0.14, 0.92, 0.97
QUOTE = ql.DeltaVolQuote


@pytest.mark.parametrize("delta", [0.25, -0.25, 0.1, -0.1])
@pytest.mark.parametrize(
    ("kind", "smile"),
    [
        (QUOTE.Fwd, DeltaSmile(T)),
        (QUOTE.Spot, DeltaSmile(T, FOREIGN)),
        (QUOTE.PaFwd, DeltaSmile(T, adjusted=True)),
        (QUOTE.PaSpot, DeltaSmile(T, FOREIGN, adjusted=True)),
    ],
)
def test_strikes_agree_with_quantlib(kind, smile, delta):
    side = ql.Option.Call if delta > 0 else ql.Option.Put
    peer = ql.BlackDeltaCalculator(side, kind, DOMESTIC / FOREIGN, DOMESTIC, FOREIGN, VOL * T**0.5)
    assert smile.strike(delta, VOL) == pytest.approx(peer.strikeFromDelta(delta))
    assert smile.atm_strike(VOL) == pytest.approx(peer.atmStrike(QUOTE.AtmDeltaNeutral))


def test_a_delta_that_no_strike_has():
    assert np.isnan(DeltaSmile(T, 0.8).strike(0.9, VOL))
    assert np.isnan(DeltaSmile(T, adjusted=True).strike(0.9, VOL))


def test_the_smile_prices_the_brokers_strangle():
    smile, reversal, strangle = DeltaSmile(T), -0.04, 0.005
    (fly,) = smile.smile_butterflies(VOL, *np.array([[0.25], [reversal], [strangle]]))
    vols = [VOL + fly + reversal / 2, VOL + fly - reversal / 2, VOL]
    pillars = [smile.strike(0.25, vols[0]), smile.strike(-0.25, vols[1]), smile.atm_strike(VOL)]
    strikes = [smile.strike(delta, VOL + strangle) for delta in (0.25, -0.25)]
    on_smile = np.polyval(np.polyfit(np.log(pillars), vols, 2), np.log(strikes))
    prices = [
        black_price(1, strikes, T, v, [True, False]).sum() for v in (on_smile, VOL + strangle)
    ]
    assert prices[0] == pytest.approx(prices[1])
    assert abs(fly - strangle) > 5e-4
