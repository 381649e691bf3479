"""Registered payoffs and their terms, for the command line and for books of trades."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin

from sigalg.payoffs.base import Payoff
from sigalg.payoffs.levels import Level, Levels, annotations, share_of
from sigalg.payoffs.terms import Dates, Day
from sigalg.registry.lookup import find, list_plugins

# A name that stands for another payoff of one kind.
_ALIASES = {"asian-forward": ("asian", "forward")}
_LEVEL_NAMES = ("strike", "barrier", "trigger")
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(
    ("false", "no", "n", "0"), False
)
# No count of dates is this large, and a spreadsheet's number for a day is larger.
_LARGEST_COUNT = 20_000


Form = Literal["level", "levels", "number", "count", "flag", "word", "time", "dates"]


class Term(NamedTuple):
    """An argument of a payoff's class, as its annotation, default and docstring describe it."""

    name: str
    form: Form
    default: Any
    choices: tuple[str, ...]
    description: str

    @property
    def is_required(self) -> bool:
        return self.default is inspect.Parameter.empty


class TextReader:
    """Reads the text of terms. A file with its own numbers and dates overrides the first three."""

    def number(self, text: str) -> float:
        """Return a number, 0.02 for "2%", or NaN."""
        try:
            return float(text) if (share := share_of(text)) is None else share
        except ValueError:
            return math.nan

    def time(self, name: str, text: str) -> float | Day:
        """Return years or a date."""
        return text if math.isnan(years := self.number(text)) else years

    def split(self, text: str) -> list[str]:
        """Return the items of a list."""
        return [part for part in re.split(r"[,;\s]+", re.sub(r"\s+%", "%", text)) if part]

    def read(self, term: Term, text: str) -> Any:
        """Return the value of a term."""
        match term.form:
            case "word":
                return {_bare(word): word for word in term.choices}.get(_bare(text), text)
            case "flag":
                if _bare(text) not in _FLAGS:
                    raise ValueError(f"{term.name} must be yes or no, got {text!r:.60}")
                return _FLAGS[_bare(text)]
            case "time":
                return self.time(term.name, text)
            case "dates":
                if (count := self.number(text)).is_integer() and self.is_count(text, count):
                    return int(count)
                return [self.time(term.name, part) for part in self.split(text)]
            case "levels" if math.isnan(self.number(text)) and len(self.split(text)) > 1:
                return [self._figure(term, part) for part in self.split(text)]
        return self._figure(term, text)

    def is_count(self, text: str, number: float) -> bool:
        """Tell whether a whole number, given as `dates`, counts them."""
        return number < _LARGEST_COUNT

    def _figure(self, term: Term, text: str) -> float | str:
        if math.isnan(number := self.number(text)):
            raise ValueError(f"{term.name} must be a number, got {text!r:.60}")
        if "%" in text and term.form in ("level", "levels"):
            return f"{100 * number:.12g}%"
        if "%" in text and term.name in _LEVEL_NAMES:
            raise ValueError(f"this {term.name} takes no percentage, got {text!r:.60}")
        return int(number) if term.form == "count" and number.is_integer() else number


def payoff_names() -> tuple[str, ...]:
    """Return the name of every registered payoff."""
    names = [entry.name for entry in list_plugins() if entry.kind == "payoff"]
    names += [alias for alias, (name, _) in _ALIASES.items() if name in names]
    return tuple(sorted(set(names), key=lambda name: (name not in ("call", "put"), name)))


def terms_of(name: str) -> dict[str, Term]:
    """Return the terms of a registered payoff, by name."""
    return _terms(_look_up(name)[1])


def term_names() -> tuple[str, ...]:
    """Return the terms that any registered payoff has."""
    classes: list[Any] = [entry.factory for entry in list_plugins() if entry.kind == "payoff"]
    return tuple(dict.fromkeys(term for cls in classes for term in _terms(cls)))


def make_payoff(
    name: str,
    terms: Mapping[str, Any],
    spell: Callable[[str], str] = str,
    reader: TextReader | None = None,
) -> Payoff:
    """Build a payoff; a term that it lacks or does not use is an error.

    `spell` writes the name of a term as the user does, and `reader` reads those that are text.
    """
    name, factory, kind = _look_up(name)
    known, given = _terms(factory), dict(terms)
    if isinstance(stated := given.get("kind"), str):
        given["kind"] = {"c": "call", "p": "put"}.get(_bare(stated), stated)
    if kind is not None and _bare(stated := str(given.pop("kind", kind))) != kind:
        raise ValueError(f"the payoff {name} cannot be a {stated:.60}; leave out {spell('kind')}")
    if unused := sorted(given.keys() - known.keys()):
        usable = ", ".join(spell(term) for term in known if term != "kind" or kind is None)
        raise ValueError(
            f"the payoff {name} takes {usable or 'no terms'}, but not {spell(unused[0])}"
        )
    if missing := [spell(n) for n, term in known.items() if term.is_required and n not in given]:
        raise ValueError(f"the payoff {name} needs {' and '.join(missing)}")
    if kind is not None and "kind" in known:
        given["kind"] = kind
    read = (reader or TextReader()).read
    return factory(**{n: read(known[n], v) if isinstance(v, str) else v for n, v in given.items()})


def _bare(text: str) -> str:
    return re.sub(r"[\s_-]+", "", text.lower())


def _look_up(name: str) -> tuple[str, type[Payoff], str | None]:
    """The proper name, the class, and the `kind` that the name itself settles."""
    names = payoff_names()
    spellings = {"c": "call", "p": "put"} | {_bare(each): each for each in names}
    if name not in names and (name := spellings.get(_bare(str(name)), name)) not in names:
        raise ValueError(f"the payoff must be one of {', '.join(names)}, got {name!r:.60}")
    registered, kind = _ALIASES.get(name, (name, None))
    factory = find("payoff", registered).factory
    return name, factory, kind or getattr(factory, "_kind", None)


@cache
def _terms(cls: Any) -> dict[str, Term]:
    hints, terms = annotations(cls), {}
    for name, parameter in inspect.signature(cls).parameters.items():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        hint = hints.get(name, Dates if name == "dates" else type(parameter.default))
        options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        choices = tuple(c for o in options if get_origin(o) is Literal for c in get_args(o))
        form = _form(name, [option for option in options if option is not NoneType], choices)
        # A whole default is no sign that the term must be whole.
        if form == "count" and name not in hints:
            form = "number"
        terms[name] = Term(name, form, parameter.default, choices, _description(cls, name))
    return terms


def _form(name: str, options: list[Any], choices: tuple[str, ...]) -> Form:
    if name == "dates" or (int in options and len(options) > 2):
        return "dates"
    markers: dict[Form, Any] = {"levels": Levels, "level": Level, "flag": bool}
    for form, marker in markers.items():
        if marker in options:
            return form
    if any(day in options for day in get_args(Day)[1:]):
        return "time"
    if choices or options == [str]:
        return "word"
    return "count" if options == [int] else "number"


def _description(cls: type[Any], name: str) -> str:
    """The text under a parameter in a numpydoc docstring."""
    entry = rf"^(?:\w+, )*{name}(?:, \w+)* : .*\n((?:    .*\n?)*)"
    found = re.search(entry, inspect.getdoc(cls) or "", re.MULTILINE)
    return " ".join(found[1].split()) if found else ""


def __getattr__(name: str) -> tuple[str, ...]:
    if name in ("NAMES", "TERMS"):
        return payoff_names() if name == "NAMES" else term_names()
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
