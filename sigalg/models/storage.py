"""Models as versioned JSON files; docs/model-format.md describes the format."""

import dataclasses
import json
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from sigalg._files import write_atomically
from sigalg.interface import Event
from sigalg.market.curves import Market
from sigalg.models.encoding import decode, encode
from sigalg.registry.lookup import UnknownPluginError

if TYPE_CHECKING:
    from sigalg.models.base import SignatureModel

FORMAT = "sigalg-model"
VERSION = 3
MAX_BYTES = 32_000_000

# By kind of model: the fields that must be there, and those that may.
_COMMON = ("process", "spot", "breaks", "coef")
_FIELDS = {
    "price": ((*_COMMON, "order", "n_drivers"), ()),
    "volatility": (_COMMON, ("order", "words", "powers")),
}
_VOLATILITY_FROM_VERSION_3 = ("clock", "events")
_MARKET_OF_VERSION_1 = {"spot", "as_of", "maturities", "forwards", "discounts", "days_per_year"}
_MARKET_OF_VERSION_2 = {*_MARKET_OF_VERSION_1, "dividends", "expiries", "hours_to_close", "horizon"}


def save(model: "SignatureModel", path: str | os.PathLike[str]) -> None:
    """Write `model` so that `path` holds either its old content or the whole model."""
    values = model.arguments() | {"coef": model.exact_coef}
    market = model.market and model.market.to_dict()
    version = _lowest_version(model, set(market or ()))
    header = {"version": 1} if version == 1 else {"version": version, "model": model.kind}
    events = {"events": list(map(dataclasses.asdict, values.pop("events")))} if model.events else {}
    try:
        document = {
            "format": FORMAT,
            **header,
            **{name: encode(value) for name, value in values.items() if name != "market"},
            **events,
            "market": market,
        }
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
        content = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
        # Better to refuse now than to leave a file that nobody can read back.
        restored = _build(_parse(content), [type(model)]).process
        if restored != model.process:
            raise ValueError(
                f"its process {model.process!r} would be read back as {restored!r}; give the "
                "class a registered name of its own, and check its parameters()"
            )
    except ValueError as error:
        raise ValueError(f"cannot save the model to {path}: {error}") from None
    write_atomically(path, content)


def _lowest_version(model: "SignatureModel", market_fields: set[str]) -> int:
    """The first version that holds the model, so that earlier releases read what they can."""
    if model.clock is not None or model.events or not market_fields <= _MARKET_OF_VERSION_2:
        return 3
    return 1 if model.kind == "price" and market_fields <= _MARKET_OF_VERSION_1 else 2


def read(
    path: str | os.PathLike[str], classes: Sequence[type["SignatureModel"]]
) -> "SignatureModel":
    """Read a model of one of `classes`. Nothing in the file is executed, and nothing imported."""
    with open(os.fspath(path), "rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    try:
        return _build(_parse(content), classes)
    except UnknownPluginError as error:
        raise ValueError(f"cannot load {path}: it needs a missing plugin: {error}") from None
    except ValueError as error:
        raise ValueError(f"cannot load {path}: {error}") from None
    except RecursionError:
        raise ValueError(f"cannot load {path}: it is nested too deeply for a model") from None
    except (TypeError, ArithmeticError, LookupError, AttributeError) as error:
        raise ValueError(f"cannot load {path}: a field has the wrong form ({error})") from error


def _parse(content: bytes) -> dict[str, Any]:
    if len(content) > MAX_BYTES:
        raise ValueError(f"a model file has at most {MAX_BYTES // 10**6} MB, and this is larger")
    try:
        document = json.loads(content, object_pairs_hook=_without_repeats)
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        if content.lstrip()[:1] in (b"{", b""):
            raise ValueError(
                f"the file is truncated or damaged ({error}); copy or save it again"
            ) from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(
            f'a model file is JSON with "format": "{FORMAT}", and this is not; '
            "give the file that model.save or sigalg calibrate wrote"
        )
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise ValueError(f"version must be a positive integer, got {version!r:.60}")
    if version > VERSION:
        raise ValueError(
            f"the file has format version {version}, newer than the version {VERSION} that this "
            "release reads; upgrade sigalg"
        )
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise ValueError(f"a key may appear once, got {[key for key, _ in pairs]!r:.200}")
    return fields


def _build(document: dict[str, Any], classes: Sequence[type["SignatureModel"]]) -> "SignatureModel":
    version, market = document.pop("version"), document.pop("market", None)
    kind = document.pop("model", None) if version > 1 else "price"
    if (build := {each.kind: each for each in classes}.get(kind)) is None:
        raise ValueError(f"model must be {' or '.join(map(repr, _FIELDS))}, got {kind!r:.60}")
    required, optional = _FIELDS[kind]
    missing = [name for name in required if document.get(name) is None]
    if optional and all(document.get(name) is None for name in optional):
        missing.append(" or ".join(optional))
    if missing:
        raise ValueError(f"the file lacks {', '.join(missing)}; save the model again")
    added = _VOLATILITY_FROM_VERSION_3 if version >= 3 and kind == "volatility" else ()
    if unknown := sorted(document.keys() - {"format", *required, *optional, *added}):
        raise ValueError(
            f"a {kind} model in format version {version} has no fields {unknown!r:.200}; "
            "remove them"
        )
    events: dict[str, Any] = {}
    if "events" in document:
        events["events"] = _read_events(document.pop("events"))
    return build(
        **events,
        **{name: decode(value) for name, value in document.items() if name != "format"},
        market=None if market is None else Market.from_dict(market),
    )


def _read_events(listed: Any) -> list[Event]:
    names = {field.name for field in dataclasses.fields(Event)}
    if not isinstance(listed, list) or not all(
        isinstance(fields, dict) and fields.keys() == names for fields in listed
    ):
        raise ValueError(
            f"events is a list, each with time, sizes and chances, got {listed!r:.200}"
        )
    return [Event(**fields) for fields in listed]
