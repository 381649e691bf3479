import numpy as np
import pytest

from sigalg import read_quotes
from sigalg.datasets import make_index_chains


def test_the_chains_read_as_an_index_and_its_vix():
    index, vix = map(read_quotes, make_index_chains(horizon=0.3))
    assert (index.underlying, len(index.market.maturities)) == ("", 4)
    assert index.arbitrage.empty
    assert vix.arbitrage.empty
    for _, smile in index.table.groupby("maturity"):
        assert (np.diff(smile.mid_vol[smile.moneyness < 1]) < 0).all()
    for _, smile in vix.table.groupby("maturity"):
        assert (np.diff(smile.mid_vol) > 0).all()
    # A future lies between the index's volatility at the money and that of a far put.
    last = index.table[index.table.maturity == index.table.maturity.max()]
    at_the_money, far_put = 100 * np.interp([1, 0.9], last.moneyness, last.mid_vol)
    assert at_the_money < vix.market.forwards[-1] < far_put


def test_a_horizon_without_a_vix_expiry_is_refused():
    with pytest.raises(ValueError, match=r"at least 0\.173"):
        make_index_chains(0.1)
