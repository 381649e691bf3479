import sys
import types
from functools import cache

import pytest

from sigalg import registry
from sigalg.payoffs import Level, Payoff
from sigalg.payoffs.catalogue import make_payoff
from sigalg.pricing import Pricer, PriceResult
from sigalg.registry import discovery, get_pricer, get_process, hookimpl, hooks, lookup

PRICER = """
from sigalg.pricing import Pricer
from sigalg.registry import hookimpl

class Mine(Pricer):
    name = {name!r}
    def price(self, model, payoff, maturity): ...

@hookimpl
def sigalg_pricers():
    return [Mine]
"""


class Free(Pricer):
    name = "free"

    def __init__(self, n_paths=1, colour="red"):
        self.n_paths, self.colour = n_paths, colour

    def price(self, model, payoff, maturity):
        return PriceResult(0.0)


@pytest.fixture(autouse=True)
def _fresh_registry(monkeypatch):
    monkeypatch.setattr(lookup, "_installed", cache(discovery.installed_entries))
    monkeypatch.setattr(lookup, "_registered", [])


@pytest.fixture
def install(tmp_path, monkeypatch):
    def make(package, source):
        info = tmp_path / f"{package}-1.2.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.2\n")
        (info / "entry_points.txt").write_text(f"[sigalg]\nplugin = {package}\n")
        (tmp_path / f"{package}.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)

    yield make
    for file in tmp_path.glob("*.py"):
        sys.modules.pop(file.stem, None)


def test_built_ins_come_through_the_entry_point(monkeypatch):
    monkeypatch.setenv("SIGALG_DISABLE_PLUGINS", "sigalg-finance")
    assert not [entry for entry in registry.list_plugins() if entry.name == "brownian"]


@pytest.mark.parametrize(
    "source",
    [
        "import no_such_module",
        "def (",
        "raise SystemExit(3)",
        "nothing = 1",
        PRICER.format(name=None),
        PRICER.format(name="x").replace("[Mine]", "[Mine()]"),
        PRICER.format(name="x").replace("[Mine]", "1 / 0"),
        PRICER.format(name="x").replace("sigalg_pricers", "sigalg_pricer"),
    ],
    ids=["import", "syntax", "exit", "empty", "nameless", "instance", "raises", "misspelt"],
)
def test_a_broken_plugin_warns_once_and_stops_no_other(install, source):
    install("faulty", source)
    install("sound", PRICER.format(name="sound"))
    with pytest.warns(registry.PluginWarning, match="faulty 1.2") as caught:
        found = [get_pricer("sound").name, get_process("brownian").name]
    assert (found, len(caught)) == (["sound", "brownian"], 1)


def test_two_packages_with_one_name_spoil_only_that_name(install, monkeypatch):
    install("first", PRICER.format(name="twin"))
    install("second", PRICER.format(name="twin"))
    assert get_pricer("exact").name == "exact"
    with pytest.raises(ValueError, match=r"(first|second) 1.2 and .* 1.2.*SIGALG_DISABLE_PLUGINS"):
        get_pricer("twin")
    monkeypatch.setenv("SIGALG_DISABLE_PLUGINS", "first")
    lookup._installed.cache_clear()
    assert type(get_pricer("twin")).__module__ == "second"


def test_registration_at_run_time():
    module = types.ModuleType("notebook")
    module.sigalg_pricers = hookimpl(lambda: [Free])
    registry.register(module)
    [entry] = [entry for entry in registry.list_plugins() if entry.name == "free"]
    assert entry.origin == "notebook (registered at run time)"
    with pytest.raises(ValueError, match=r"already taken by notebook.*unregister"):
        registry.register(Free)
    registry.unregister("free")
    assert registry.register(Free) is Free
    assert get_pricer("free", colour="blue").with_options(n_paths=5, steps=3).options() == {
        "n_paths": 5,
        "colour": "blue",
    }


def test_unknown_names_and_options_say_what_there_is():
    with pytest.raises(ValueError, match=r"did you mean 'brownian'.*jacobi.*install"):
        get_process("Brownain")
    with pytest.raises(ValueError, match=r"takes n_paths, steps.*'paths'"):
        get_pricer("monte_carlo", paths=10)
    with pytest.raises(ValueError, match="not registered at run time"):
        registry.unregister("brownian")


def test_a_payoff_comes_through_its_hook_and_tells_its_terms():
    class Capped(Payoff):
        name = "capped"

        def __init__(self, level: Level, cap=1, dates=None, is_short: bool = False):
            self.level, self.cap, self.dates, self.is_short = level, cap, dates, is_short

        def __call__(self, paths): ...

    plugin = types.ModuleType("notes")
    plugin.sigalg_payoffs = hookimpl(lambda: [Capped])
    registry.register(plugin)
    try:
        text = {"level": "70 %", "cap": "2.5%", "dates": "0.5;2025-01-02", "is_short": "Yes"}
        assert vars(make_payoff("Capped", text).struck(200)) == {
            "level": 140,
            "cap": 0.025,
            "dates": [0.5, "2025-01-02"],
            "is_short": True,
        }
        assert registry.get_payoff("capped", level=3).level == 3
        with pytest.raises(ValueError, match="is_short must be yes or no"):
            make_payoff("capped", text | {"is_short": "maybe"})
    finally:
        registry.unregister(plugin)


def test_every_hook_is_documented_and_used(root):
    names = [name for name in vars(hooks) if name.startswith("sigalg_")]
    assert sorted(names) == sorted(discovery._HOOKS.values())
    for name in names:
        assert name in (root / "docs" / "plugins.md").read_text()
        assert name in (root / "examples" / "sigalg-garch" / "sigalg_garch.py").read_text()
