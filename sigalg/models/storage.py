"""Models as versioned JSON files; docs/model-format.md describes the format."""

import json
import os
from typing import Any

from sigalg._files import write_atomically
from sigalg.market.curves import Market
from sigalg.models.encoding import decode, encode
from sigalg.models.model import SigModel
from sigalg.registry.lookup import UnknownPluginError

FORMAT = "sigalg-model"
VERSION = 1
MAX_BYTES = 32_000_000

_FIELDS = ("process", "order", "n_drivers", "spot", "breaks", "coef")


def save(model: SigModel, path: str | os.PathLike[str]) -> None:
    """Write `model` so that `path` holds either its old content or the whole model."""
    values = {name: getattr(model, f"exact_{name}", getattr(model, name)) for name in _FIELDS}
    try:
        document = {
            "format": FORMAT,
            "version": VERSION,
            **{name: encode(value) for name, value in values.items()},
            "market": model.market and model.market.to_dict(),
        }
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
        content = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
        # Better to refuse now than to leave a file that nobody can read back.
        restored = _build(_parse(content)).process
        if restored != model.process:
            raise ValueError(
                f"its process {model.process!r} would be read back as {restored!r}; give the "
                "class a registered name of its own, and check its parameters()"
            )
    except ValueError as error:
        raise ValueError(f"cannot save the model to {path}: {error}") from None
    write_atomically(path, content)


def load(path: str | os.PathLike[str]) -> SigModel:
    """Read a model that `save` wrote. Nothing in the file is executed, and nothing imported."""
    with open(os.fspath(path), "rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    try:
        return _build(_parse(content))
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
            "give the file that SigModel.save or sigalg calibrate wrote"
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


def _build(document: dict[str, Any]) -> SigModel:
    if missing := [name for name in _FIELDS if document.get(name) is None]:
        raise ValueError(f"the file lacks {', '.join(missing)}; save the model again")
    if unknown := sorted(document.keys() - {"format", "version", "market", *_FIELDS}):
        raise ValueError(f"format version {VERSION} has no fields {unknown!r:.200}; remove them")
    market = document.get("market")
    return SigModel(
        **{name: decode(document[name]) for name in _FIELDS},
        market=None if market is None else Market.from_dict(market),
    )
