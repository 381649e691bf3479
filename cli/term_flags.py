"""A flag for each term of each registered payoff, learned from its class."""

import inspect
from collections import defaultdict
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

if TYPE_CHECKING:
    from sigalg.payoffs.catalogue import Term

_METAVARS = {"levels": "LEVEL[,...]", "dates": "COUNT|DATE,...", "word": "TEXT"}
_KEY = "sigalg.terms"


class TermsCommand(TyperCommand):
    """A command that takes a payoff. Plugins load when it runs, so no other command waits."""

    _has_terms = False

    def get_params(self, ctx: Any) -> list[Any]:
        if not self._has_terms:
            from sigalg.payoffs.catalogue import payoff_names

            self._has_terms = True
            self.epilog = f"PAYOFF is one of {', '.join(payoff_names())}."
            self.params += _options({flag for each in self.params for flag in each.opts})
        return super().get_params(ctx)


def term_flags(context: typer.Context) -> dict[str, Any]:
    """Return the terms that a `TermsCommand` was given, as `make_payoff` takes them."""
    terms = dict(context.meta.get(_KEY, {}))
    if "put" in terms:
        if "kind" in terms:
            raise ValueError("--put and --call stand for --kind; give only one of them")
        terms["kind"] = "put" if terms.pop("put") else "call"
    return terms


def as_flag(term: str) -> str:
    """Return the flag of a term."""
    return f"--{term.replace('_', '-')}"


def _options(taken: set[str]) -> list[Any]:
    """Have typer build them from a signature, which is all that its public API offers."""
    from sigalg.payoffs.catalogue import payoff_names, terms_of

    users: dict[str, dict[str, Term]] = defaultdict(dict)
    for payoff in payoff_names():
        for term in terms_of(payoff).values():
            users[term.name][payoff] = term
    about_kind = "[default: a put if American, and otherwise a call]"
    parameters = [_parameter("put", bool, "--put/--call", help=about_kind)]
    for name, terms in users.items():
        # A term named like one of the command's own flags gets a prefix.
        flag = as_flag(f"payoff_{name}" if as_flag(name) in taken else name)
        form = next(iter(terms.values())).form
        if all(term.form == "flag" for term in terms.values()):
            parameters.append(_parameter(name, bool, f"{flag}/--no-{flag[2:]}", help=_help(terms)))
        else:
            metavar = _METAVARS.get(form, form.upper())
            parameters.append(_parameter(name, str, flag, help=_help(terms), metavar=metavar))

    def command() -> None: ...

    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command()(command)
    options = typer.main.get_command(app).params
    for option in options:
        option.expose_value = False
    return options


def _parameter(name: str, kind: Any, flag: str, **settings: Any) -> inspect.Parameter:
    def keep(context: typer.Context, value: Any) -> None:
        if value is not None:
            context.meta.setdefault(_KEY, {})[name] = value

    option = typer.Option(flag, callback=keep, show_default=False, **settings)
    annotation: Any = Annotated[kind | None, option]
    return inspect.Parameter(
        f"term_{name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _help(terms: "dict[str, Term]") -> str:
    """What each payoff says of the term; those that say the same are named together."""
    sayers = defaultdict(list)
    for payoff, term in terms.items():
        text = f"{'|'.join(term.choices)} {term.description}"
        if not (term.is_required or term.default is None or term.form == "flag"):
            text += f" [default: {term.default}]"
        sayers[text.strip()].append(payoff)
    return " ".join(f"({', '.join(names)}) {text}".strip() for text, names in sayers.items())
