"""Payoffs by name, for the command line and for books of trades."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from sigalg.payoffs.american import American
from sigalg.payoffs.averages import Asian, ForwardStart, VarianceSwap
from sigalg.payoffs.base import Payoff
from sigalg.payoffs.european import Call, Digital, Put, VixCall, VixPut
from sigalg.payoffs.extremes import Barrier, Lookback
from sigalg.payoffs.structured import Autocall, Cliquet

# Each name's class, and the `kind` that the name itself settles.
_CATALOGUE: dict[str, tuple[Callable[..., Payoff], str | None]] = {
    "call": (Call, "call"),
    "put": (Put, "put"),
    "digital": (Digital, None),
    "american": (American, None),
    "asian": (Asian, None),
    "asian-forward": (Asian, "forward"),
    "lookback": (Lookback, None),
    "barrier": (Barrier, None),
    "forward-start": (ForwardStart, None),
    "variance-swap": (VarianceSwap, None),
    "cliquet": (Cliquet, None),
    "autocall": (Autocall, None),
    "vix-call": (VixCall, "call"),
    "vix-put": (VixPut, "put"),
}
_PARAMETERS = {name: inspect.signature(cls).parameters for name, (cls, _) in _CATALOGUE.items()}

NAMES = tuple(_CATALOGUE)
TERMS = tuple(dict.fromkeys(term for terms in _PARAMETERS.values() for term in terms))


def make_payoff(name: str, terms: Mapping[str, Any], spell: Callable[[str], str] = str) -> Payoff:
    """Build a payoff; a term that it lacks or does not use is an error.

    `spell` writes the name of a term as the user does.
    """
    if name not in _CATALOGUE:
        raise ValueError(f"the payoff must be one of {', '.join(NAMES)}, got {name!r:.60}")
    (factory, kind), parameters, given = _CATALOGUE[name], _PARAMETERS[name], dict(terms)
    if kind is not None and (stated := given.pop("kind", kind)) != kind:
        raise ValueError(f"the payoff {name} cannot be a {stated!s:.60}; leave out {spell('kind')}")
    if unused := sorted(given.keys() - parameters.keys()):
        usable = ", ".join(spell(term) for term in parameters if term != "kind" or kind is None)
        raise ValueError(f"the payoff {name} takes {usable}, but not {spell(unused[0])}")
    required = [term for term, value in parameters.items() if value.default is value.empty]
    if missing := [spell(term) for term in required if term not in given]:
        raise ValueError(f"the payoff {name} needs {' and '.join(missing)}")
    if kind is not None and "kind" in parameters:
        given["kind"] = kind
    return factory(**given)
