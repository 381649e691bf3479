"""The Riccati equation of the transform, derived in the word algebra.

exp(<ψ(T - t), signature at t>) (S_t / S_0)**u is a martingale if its exponent F has
drift + ½ d[F]/dt = 0. Both come from Itô's formula for words: <ψ, signature> moves by
Σ <ψ|i, signature> ∘ dX^i, where ψ|w holds the words of ψ that end in w, with that ending cut.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import product
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp

from sigalg.algebra import Element, Word, printing, shuffle, word
from sigalg.algebra.element import total
from sigalg.algebra.scalars import Expr, as_scalar
from sigalg.processes import Process

if TYPE_CHECKING:
    from sigalg.models import SigVolModel


class Term(NamedTuple):
    """The shuffle of `n_volatilities` copies of the volatility, and of ψ|w for each w in `cuts`."""

    n_volatilities: int
    cuts: tuple[Word, ...]


def cut(element: Element, ending: Word) -> Element:
    """Return the words of an element that have this ending, without it."""
    n = len(ending)
    return Element({w[:-n]: c for w, c in element.terms.items() if w[-n:] == ending})


@lru_cache(maxsize=32)
def derive(process: Process, u: Expr) -> Mapping[Term, Element]:
    """Return the element by which each term of ψ′ is shuffled, if coordinate 1 drives the price."""
    letters = range(1, process.n_letters)
    covariance = {ij: process.covariance_element(*ij) for ij in product(letters, repeat=2)}

    # The drift of <ψ, signature>, with Stratonovich's correction, and that of u log S.
    parts = [(Term(0, ((0,),)), word())]
    parts += [(Term(0, ((i,),)), process.drift_element(i)) for i in letters]
    parts += [(Term(0, (ij,)), a / 2) for ij, a in covariance.items()]
    parts += [(Term(2, ()), -u * covariance[1, 1] / 2)]

    # What F holds of each coordinate's noise, and from that half its quadratic variation.
    noises = [(i, sp.S.One, Term(0, ((i,),))) for i in letters] + [(1, u, Term(1, ()))]
    for (i, a, left), (j, b, right) in product(noises, repeat=2):
        both = Term(left[0] + right[0], tuple(sorted(left.cuts + right.cuts)))
        parts.append((both, a * b * covariance[i, j] / 2))

    in_order = sorted(dict(parts), key=lambda term: (term.n_volatilities, len(term.cuts)))
    sums = {term: total(c for each, c in parts if each == term) for term in in_order}
    return MappingProxyType({term: c for term, c in sums.items() if c})


class Riccati(printing.Printable):
    """The exact equation of a volatility model's transform; `SigVolModel.riccati` returns it.

    E[(S_T / S_0)**u] is the exponential of the empty word's coefficient in ψ(T), where ψ(0) = 0.
    Let s be the volatility, b the drift and a the covariance of the process, all as elements, and
    let products be shuffles. In time to maturity,

        ψ′ = ψ|0 + Σ b_i ψ|i + ½ Σ a_ij (ψ|ij + ψ|i ψ|j) + u s Σ a_1i ψ|i + ½ (u² − u) a_11 s s.

    On Brownian motion this is the equation of Abi Jaber and Gérard (arXiv 2402.01820). With a
    clock, time is variance time. Each event up to T multiplies the transform by E[J**u].

    Attributes
    ----------
    model : SigVolModel
    u : sympy symbol
    terms : mapping from (number of volatilities, endings cut from ψ) to Element
        What each product is shuffled by.

    Examples
    --------
    >>> from sigalg import SigVolModel, get_process, word
    >>> model = SigVolModel(get_process("brownian", dimension=1), volatility=word() - word(1))
    >>> model.riccati()(0 * word(), u=2)
    word() - 2*word(1) + 2*word(1, 1)
    """

    def __init__(self, model: "SigVolModel") -> None:
        self.model, self.u = model, sp.Symbol("u")
        taken = {str(symbol) for symbol in model.process.free_symbols}
        if model.coef.dtype == object:
            taken |= {str(symbol) for c in model.coef.flat for symbol in c.free_symbols}
        while str(self.u) in taken:
            self.u = sp.Symbol(f"{self.u}u")
        self.terms = derive(model.process, self.u)

    def __call__(self, psi: Element, u: Any = None, t: Any = 0) -> Element:
        """Return ψ′ exactly, with the volatility in force at the time `t`.

        `u` is a number or an expression; by default it stays a symbol.
        """
        psi, volatility = self.model.process.check_element(psi), self.model.volatility(t)
        value = self.u if u is None else as_scalar("u", u)
        return total(
            shuffle(c.subs(self.u, value), *[volatility] * n, *(cut(psi, w) for w in cuts))
            for (n, cuts), c in self.terms.items()
        )

    def __repr__(self) -> str:
        def spell(term: Term, others: list[str]) -> str:
            factors = others + ["sigma1"] * term.n_volatilities
            factors += [f"psi|{','.join(map(str, w))}" for w in term.cuts]
            return factors[0] if len(factors) == 1 else f"shuffle({', '.join(factors)})"

        rows = self._rows(spell, printing.as_text, "word()")
        lines = [
            f"E[(S(T) / S(0))**{self.u}] = exp(<psi(T), word()>),  psi(0) = 0",
            "psi' = " + "\n     ".join(rows),
            "psi|w holds the words of psi that end in w, with that ending cut.",
            "psi' is the slope in the time to maturity.",
        ]
        if self.model.clock is not None:
            lines.append("That time is variance time.")
        if self.model.events:
            lines.append(f"Each jump J up to T multiplies the transform by E[J**{self.u}].")
        return "\n".join([*lines, str(self.model)])

    def latex(self) -> str:
        def spell(term: Term, others: list[str]) -> str:
            factors = [rf"\left({each}\right)" for each in others]
            factors += [r"\sigma^{1}"] * term.n_volatilities
            factors += [rf"\psi|_{{{','.join(map(str, w))}}}" for w in term.cuts]
            return r" \mathbin{\sqcup\!\sqcup} ".join(factors)

        rows = self._rows(spell, printing.as_latex, r"e_{\emptyset}")
        return r"\begin{aligned} \psi' = {} & " + r" \\ & ".join(rows) + r" \end{aligned}"

    def _rows(
        self,
        spell: Callable[[Term, list[str]], str],
        spell_element: Callable[[Mapping[Word, Expr]], str],
        empty_word: str,
    ) -> list[str]:
        """One signed row for each term; a multiple of the empty word is written as a number."""
        rows = []
        for term, element in self.terms.items():
            text = spell_element(element.terms)
            if element.level:
                rows.append(f"+ {spell(term, [text])}")
            else:
                sign = "-" if text.startswith("-") else "+"
                number = text.removeprefix("-").removesuffix(empty_word)
                rows.append(f"{sign} {number}{spell(term, [])}")
        return [rows[0].removeprefix("+ "), *rows[1:]]
