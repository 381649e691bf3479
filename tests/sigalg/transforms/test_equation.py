"""The derived equation, against the published one and against the engine's own moments."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from sigalg import SigVolModel, get_process, word
from sigalg.algebra import Element, shuffle, words_up_to
from sigalg.models import Event
from sigalg.transforms.equation import cut

RHO, T = sp.symbols("rho t")
fractions = st.integers(-3, 3).filter(bool).map(lambda n: sp.Rational(n, 4))
processes = st.one_of(
    fractions.map(lambda rho: get_process("brownian", correlation=rho)),
    st.builds(
        lambda name, speed, rho: get_process(
            name, speed=abs(speed), mean=2, vol=3, initial=1, driver_correlation=rho
        ),
        st.sampled_from(["ornstein_uhlenbeck", "cir"]),
        fractions,
        fractions,
    ),
)


def elements(length):
    return st.dictionaries(st.sampled_from(words_up_to(3, length)), fractions, max_size=2).map(
        Element
    )


def picard(equation, order):
    """The empty word's coefficient in ψ(t), to this order in t."""
    psi = Element()
    for n in range(order):
        # A derivative shortens a word by at most two letters, so longer ones never count.
        rate = equation(psi).truncate(2 * (order - n - 1))
        psi = Element({w: cut_at(sp.integrate(c, T), n + 1) for w, c in rate.terms.items()})
    return psi.coefficient(())


def cut_at(polynomial, order):
    return sum(sp.expand(polynomial).coeff(T, n) * T**n for n in range(order + 1))


@settings(max_examples=6)
@given(processes, elements(2), elements(1))
def test_the_equation_gives_the_cumulants_of_the_log_price(process, long, short):
    is_brownian = process.name == "brownian"
    volatility = word() + word(2) + (long if is_brownian else short)
    model, order = SigVolModel(process, volatility=volatility), 3 if is_brownian else 2
    log_price = process.ito_word(volatility) - model.instantaneous_variance().concat(word(0)) / 2
    # A word's mean is of the order of t to half its length, or smaller.
    mean, square = (
        sp.series(process.expected_signature(power, T), T, 0, order + 1).removeO()
        for power in (log_price, log_price.shuffle(log_price, level=2 * order))
    )
    equation = model.riccati()
    cumulants = sp.expand(picard(equation, order))
    assert cumulants.coeff(equation.u, 1) == cut_at(mean, order)
    assert 2 * cumulants.coeff(equation.u, 2) == cut_at(square - mean**2, order)


@given(elements(3), elements(2))
def test_on_brownian_motion_it_is_the_published_equation(psi, s):
    in_w = [Element({w: c for w, c in e.terms.items() if 1 not in w}) for e in (psi, s)]
    psi, s = in_w[0] + word(2, 2), in_w[1] + word()
    equation = SigVolModel(get_process("brownian", correlation=RHO), volatility=s).riccati()
    u, slope = equation.u, cut(psi, (2,))
    assert equation(psi) == (
        cut(psi, (0,))
        + cut(psi, (2, 2)) / 2
        + shuffle(slope, slope) / 2
        + u * RHO * shuffle(s, slope)
        + (u**2 - u) / 2 * shuffle(s, s)
    )


def test_each_slice_has_its_own_volatility():
    model = SigVolModel(get_process("brownian"), 1, [[1], [3]], breaks=[1])
    assert [model.riccati()(Element(), u=2, t=t) for t in (1, 2)] == [word(), 9 * word()]


def test_it_prints_exactly_and_says_what_the_clock_and_events_do():
    process = get_process("ornstein_uhlenbeck", speed=sp.Symbol("u"), driver_correlation=RHO)
    event = Event(0.5, [0.9, 1.1], [0.5, 0.5])
    equation = SigVolModel(process, volatility=word(2) / 3, clock=[2], events=[event]).riccati()
    lines = [line.strip() for line in str(equation).splitlines()]
    assert "+ shuffle(-u*word(2), psi|2)" in lines
    assert "+ rho*uu*shuffle(sigma1, psi|2)" in lines
    assert "+ (uu**2/2 - uu/2)*shuffle(sigma1, sigma1)" in lines
    assert "That time is variance time." in lines
    assert "Each jump J up to T multiplies the transform by E[J**uu]." in lines
    assert r"+ \frac{\rho}{2} \psi|_{1,2}" in sp.latex(equation)


def test_a_letter_outside_the_alphabet_is_refused():
    with pytest.raises(ValueError, match="letters"):
        SigVolModel(get_process("brownian"), 1).riccati()(word(3))
