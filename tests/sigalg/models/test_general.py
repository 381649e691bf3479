import pytest
import sympy as sp

from sigalg import SigModel, get_process, word
from sigalg.algebra import Element
from sigalg.models import ArbitrageError, GeneralSigModel, IntegralForm
from sigalg.processes import CovariationExtension

rho, t, x, y = sp.symbols("rho t x y")
BROWNIAN = get_process("brownian", correlation=rho)
REVERTING = get_process(
    "polynomial", state=[x, y], drift=[0, 1 - y], covariance=[[1, 0], [0, y]], initial=[0, 2]
)


@pytest.mark.parametrize("process", [BROWNIAN, REVERTING, CovariationExtension(2)])
def test_the_integral_form_converts_both_ways(process):
    model = GeneralSigModel(process, order=2)
    assert GeneralSigModel.from_integral_form(process, model.integral_form()) == model
    covariations = {(1, 2): word(0)} if isinstance(process, CovariationExtension) else {}
    form = IntegralForm(3, rho * word(1), (word(0, 2), word(1) + word()), covariations)
    assert GeneralSigModel.from_integral_form(process, form).integral_form() == form


def test_itos_formula_for_a_square():
    square = GeneralSigModel(CovariationExtension(1), 2 * word(1, 1))
    assert square.integral_form() == IntegralForm(0, Element(), (2 * word(1),), {(1, 1): word()})
    assert square.quadratic_variation() == 8 * word(1, 1, 2)
    brownian = square.reduce(get_process("brownian", dimension=1))
    assert (brownian.drift(), brownian.volatility()) == (word(), 2 * word(1))
    assert (brownian.mean(t), brownian.variance(t), brownian.kurtosis(t)) == (t, 2 * t**2, 15)


def test_the_drift_includes_that_of_the_process():
    assert GeneralSigModel(REVERTING, word(2)).drift() == -word() - word(2)


@pytest.mark.parametrize("letters", [(1,), (1, 1), (1, 0, 1), (2, 1)])
@pytest.mark.parametrize("process", [BROWNIAN, REVERTING])
def test_expectations_with_a_drift_agree_with_half_shuffles(process, letters):
    model = GeneralSigModel(process, word() + rho * word(2) + word(1, 2) - 2 * word(1, 0))
    definition = process.expected_signature(model.signature_element(letters), t)
    assert model.expected_signature(letters, t) == definition


def test_the_models_signature_reduces_with_the_extension():
    extension = CovariationExtension(2)
    model = GeneralSigModel(extension, word(1, 2) + rho * word(2) + word(1, 4))
    reduced = extension.reduce(model.signature_element((2, 1)), BROWNIAN)
    assert reduced == model.reduce(BROWNIAN).signature_element((2, 1))
    with pytest.raises(ValueError, match="reduce"):
        model.variance(t)


def test_arbitrage_is_named():
    model = GeneralSigModel(BROWNIAN, word(1, 2) + word(2, 0))
    with pytest.raises(ArbitrageError, match=r"\(rho/2\*word\(\) \+ word\(2\)\) dt") as caught:
        model.martingale_form()
    assert caught.value.terms == {"dt": rho / 2 * word() + word(2)}
    with pytest.raises(ArbitrageError, match=r"d\[X1,X2\]"):
        GeneralSigModel(CovariationExtension(2), word(1, 2)).check_no_arbitrage()


@pytest.mark.parametrize(
    "model",
    [
        SigModel(BROWNIAN, 3, n_drivers=2, spot=x),
        SigModel(REVERTING, 2),
        SigModel(get_process("brownian", correlation=0.3), 2, [0.1, 0.2, 0.7, 1 / 3]),
    ],
)
def test_a_martingale_model_comes_back_from_its_general_form(model):
    general = model.general_form()
    assert general.arbitrage_terms() == {}
    back = general.martingale_form()
    assert (back.coef.tolist(), back.spot) == (model.coef.tolist(), model.spot)


def test_drifts_that_cancel_are_no_arbitrage():
    drifting = get_process(
        "polynomial", state=[x, y], drift=[1, 1], covariance=sp.eye(2), initial=[0, 0]
    )
    assert GeneralSigModel(drifting, word(1) - word(2)).arbitrage_terms() == {}
    assert GeneralSigModel(drifting, word(1)).arbitrage_terms() == {"dt": word()}
