"""Words and their combinations as text, LaTeX and symbols."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from sigalg.algebra.scalars import Expr
from sigalg.algebra.words import Word


class Printable(ABC):
    """Something that a notebook typesets and that ``sympy.latex`` accepts."""

    __slots__ = ()

    @abstractmethod
    def latex(self) -> str:
        """Return LaTeX, without dollar signs."""

    def _latex(self, _printer: Any) -> str:
        return self.latex()

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"


def word_symbol(stem: str, letters: Word, n_letters: int, *superscripts: str) -> Expr:
    """Name a quantity after a word: ``ell_02``, or ``ell_0,12`` with more than ten letters."""
    subscript = ("," if n_letters > 10 else "").join(map(str, letters))
    return sp.Symbol("__".join([f"{stem}_{subscript}" if letters else stem, *superscripts]))


def as_text(terms: Mapping[Word, Expr]) -> str:
    """Spell a combination as the Python that builds it."""
    return _join(terms, lambda w: f"word({', '.join(map(str, w))})", _text_factor)


def as_latex(terms: Mapping[Word, Expr]) -> str:
    """Spell a combination in LaTeX. Commas part the letters, so e_{12} is the letter twelve."""
    return _join(
        terms, lambda w: f"e_{{{','.join(map(str, w))}}}" if w else r"e_{\emptyset}", _latex_factor
    )


def as_polynomial(terms: Mapping[Word, Expr], *, latex: bool) -> str:
    """Spell a combination whose sorted words stand for monomials in x_1, x_2, ..."""
    variable, power, times = ("x_{%d}", "^{%d}", " ") if latex else ("x_%d", "**%d", "*")

    def monomial(letters: Word) -> str:
        counts = Counter(letters).items()
        return times.join(variable % i + (power % n if n > 1 else "") for i, n in counts)

    return _join(terms, monomial, _latex_factor if latex else _text_factor)


def _text_factor(c: Expr) -> str:
    return ("({})*" if c.is_Add else "{}*").format(sp.sstr(c, full_prec=False))


def _latex_factor(c: Expr) -> str:
    return (r"\left({}\right) " if c.is_Add else "{} ").format(sp.latex(c))


def _join(
    terms: Mapping[Word, Expr], basis: Callable[[Word], str], factor: Callable[[Expr], str]
) -> str:
    parts = []
    for w, coefficient in terms.items():
        negative = not coefficient.is_Add and coefficient.could_extract_minus_sign()
        size = -coefficient if negative else coefficient
        term = (("" if size == 1 else factor(size)) + basis(w)).rstrip("* ") or "1"
        parts += [" - " if negative else " + ", term]
    if not parts:
        return "0"
    return ("-" if parts[0] == " - " else "") + "".join(parts[1:])
