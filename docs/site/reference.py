"""Adds a reference page for each public module, with every name in its `__all__`."""

import inspect
import logging
import shutil
import tempfile
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
_INNER = {f"sigalg.{module.name}" for module in iter_modules([ROOT / "sigalg"])}
_EXPORTING = {name for name in _INNER if hasattr(import_module(name), "__all__")}
MODULES = [
    "sigalg",
    *sorted({*_EXPORTING, "sigalg.estimators", "sigalg.interface", "sigalg.plugins"}),
]
_log = logging.getLogger("mkdocs.hooks.reference")
_source = tempfile.TemporaryDirectory()


@event_priority(100)  # before mkdocstrings reads its settings
def on_config(config):
    """mkdocstrings cannot follow the package-dir mapping, so it reads a copy, as installed."""
    package, ignore = Path(_source.name, "sigalg"), shutil.ignore_patterns("__pycache__")
    for folder in ("", "plugins", "estimators"):
        shutil.copytree(
            ROOT / (folder or "sigalg"), package / folder, ignore=ignore, dirs_exist_ok=True
        )
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_source.name]
    config.nav.append({"Reference": [{name: f"reference/{name}.md"} for name in MODULES]})


def on_files(files, config):
    described = set()
    # A name that several modules export is described in the most specific one.
    for name in [*MODULES[1:], MODULES[0]]:
        page = _page(import_module(name), described)
        files.append(File.generated(config, f"reference/{name}.md", content=page))


def _page(module, described):
    links, entries = [], []
    for name in _public_names(module):
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        if (home := getattr(value, "__module__", "")).startswith("sigalg") and callable(value):
            path = f"{home}.{value.__name__}"
            if not value.__doc__ or value.__doc__.startswith(f"{name}("):
                _log.warning("%s is public, and has no docstring", path)
        links.append(f"[`{name}`][{path}]")
        if path not in described:
            described.add(path)
            entries.append(
                f"::: {path}\n    options:\n      heading: {name}\n      toc_label: {name}"
            )
    return "\n\n".join([f"# {module.__name__}", module.__doc__, " · ".join(links), *entries])


def _public_names(module):
    """Its `__all__`, or else the classes that it defines or gathers."""
    if hasattr(module, "__all__"):
        return module.__all__
    classes = inspect.getmembers(module, inspect.isclass)
    return [name for name, each in classes if each.__module__.startswith(module.__name__)]
