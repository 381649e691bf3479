import pickle

import numpy as np
import pytest
import sympy as sp

from sigalg import SigModel, SigPayoff, get_process, word
from sigalg.processes import Process

rho, t = sp.symbols("rho t")
BROWNIAN = get_process("brownian")


def test_words_and_symbols():
    assert [len(SigModel(BROWNIAN, order).words) for order in (2, 3, 4, 5)] == [4, 13, 40, 121]
    model = SigModel(BROWNIAN, 2)
    assert model.words == [(), (0,), (1,), (2,)]
    assert list(map(str, model.symbols)) == ["ell", "ell_0", "ell_1", "ell_2"]
    assert model.coef.tolist() == [model.symbols]


def test_symbols_are_distinct_across_slices_drivers_and_large_alphabets():
    model = SigModel(get_process("brownian", dimension=12), 3, breaks=[1], n_drivers=2)
    assert len(set(map(sp.latex, model.symbols))) == model.coef.size == 2 * 2 * (1 + 13 + 169)


@pytest.mark.parametrize(
    "coef",
    [
        [[1, 2, 3, 4], [5, 6, 7, 8]],
        np.arange(1, 9, dtype=np.float32).reshape(2, 4),
        np.asfortranarray(np.arange(1.0, 9).reshape(2, 4)),
        np.arange(1, 9, 0.5).reshape(2, 8)[:, ::2],
        sp.Matrix(2, 4, range(1, 9)),
    ],
)
def test_any_array_becomes_read_only_floats(coef):
    model = pickle.loads(pickle.dumps(SigModel(BROWNIAN, 2, coef, breaks=[1])))
    assert model.coef.dtype == model.breaks.dtype == np.float64
    assert not model.coef.flags.writeable
    np.testing.assert_array_equal(model.coef, np.arange(1, 9).reshape(2, 4))


def test_a_model_does_not_change():
    coef = np.ones(4)
    model = SigModel(BROWNIAN, 2, coef)
    coef[0] = 5
    assert model.coef[0, 0] == 1
    with pytest.raises(AttributeError, match="replace"):
        model.coef = coef
    assert model.replace(coef=coef) != model == SigModel(BROWNIAN, 2, [1, 1, 1, 1])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"process": "brownian"}, "get_process"),
        ({"order": 0}, "order must be an integer"),
        ({"order": 2.0}, "order must be an integer"),
        ({"order": 30}, "GB"),
        ({"order": 10**9}, "GB"),
        ({"coef": [1, 2, 3]}, "must have 4 entries"),
        ({"coef": np.ones((4, 1))}, "must have 4 entries"),
        ({"coef": np.ones((2, 4))}, "one row more than there are breaks"),
        ({"coef": [1, 2, 3, np.nan]}, "finite"),
        ({"coef": [1, 2, 3, "4"]}, "number or a sympy expression"),
        ({"coef": [1, 2, 3, 1j]}, "number or a sympy expression"),
        ({"coef": [[1, 2, 3, 4], [1]]}, "rectangular"),
        ({"breaks": [1, 1]}, "strictly increasing"),
        ({"breaks": [0]}, "positive"),
        ({"breaks": 1}, "list"),
        ({"spot": np.inf}, "finite"),
        ({"n_drivers": 3}, "at most the dimension"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        SigModel(**{"process": BROWNIAN, "order": 2, **arguments})


def test_volatility_by_driver_and_slice():
    model = SigModel(BROWNIAN, 1, [[1, 2], [3, 4]], breaks=[1], n_drivers=2)
    assert model.volatility(driver=2, slice=0) == 2 * word()
    assert model.quadratic_variation(slice=1) == (9 + 16 - 12) * word(0)
    with pytest.raises(ValueError, match="slice must be given"):
        model.volatility()


def test_subs_reaches_every_part():
    end, spot = sp.symbols("T1 S0")
    model = SigModel(get_process("brownian", correlation=rho), 1, spot=spot, breaks=[end])
    numeric = model.subs({rho: -0.5, end: 0.5, spot: 2, model.symbols[0]: 1, model.symbols[1]: 3})
    assert (numeric.process, numeric.spot, numeric.breaks.tolist()) == (BROWNIAN, 2, [0.5])
    assert numeric.variance(1) == pytest.approx(5)


def test_display():
    model = SigModel(BROWNIAN, 2, [[0.2, 0, 0, -1 / 3], [0.1, 0, 0, 0]], breaks=[0.5])
    assert str(model).splitlines()[2:] == [
        "sigma1 = 0.2*word() - 0.333333*word(2) for 0 < t <= 0.5",
        "sigma1 = 0.1*word() for t > 0.5",
    ]
    assert r"0.2 e_{\emptyset} - 0.3333 e_{2} \qquad (0 < t \le 0.5)" in model._repr_latex_()
    assert sp.latex(model) == model.latex()


def test_sig_payoffs_form_an_algebra():
    forward = SigPayoff.forward(2)
    assert forward.element(1, 3) == word(1) + word()
    assert forward * forward == SigPayoff.power(2, strike=2)
    assert 1 - (2 * forward + 1) / 2 == -forward + 0.5
    assert pickle.loads(pickle.dumps(forward)) == forward
    assert SigPayoff((1, 0)) == SigPayoff({(1, 0): 1}) == SigPayoff(word(1, 0))
    with pytest.raises(ValueError, match="are 0 to 2"):
        SigPayoff(word(3))


def test_a_users_symbol_is_not_taken_for_the_maturity():
    mine = sp.Symbol("T", positive=True)
    assert SigPayoff.asian_forward(mine).element(2, 1) == word(1, 0) / 2 + (1 - mine) * word()


def test_time_is_not_taken_for_a_constant():
    x = sp.Symbol("x")
    ageing = get_process("polynomial", state=[x], drift=[0], covariance=[[1 + t]], initial=[0])
    for formula in (
        lambda: SigModel(BROWNIAN, 1, [t]).variance(t),
        lambda: SigModel(ageing, 1, [1]).variance(t),
        lambda: ageing.expected_signature((1, 1), t),
        lambda: get_process("brownian", correlation=t).conditional_expected_signature((1, 2), t),
    ):
        with pytest.raises(ValueError, match="constant in time"):
            formula()
    assert SigModel(BROWNIAN, 2, [0, 1, 0, 0]).variance(t) == t**3 / 3


def test_a_wrong_market_and_an_unbuilt_process_are_named():
    class Unbuilt(Process):
        def __init__(self):
            pass

    with pytest.raises(ValueError, match="market must be"):
        SigModel(BROWNIAN, market={"spot": 100})
    with pytest.raises(ValueError, match="Unbuilt did not"):
        SigModel(Unbuilt())
