import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
# Dozens of tests start a process, and each would compile the package's source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Workers share the cores, where more threads would only wait. Tests of threads ask for their own.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("NUMBA_NUM_THREADS", "1")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# sympy and numba keep millions of objects, which the collector would search again and again.
gc.set_threshold(100_000)


def pytest_collection_finish():
    gc.freeze()  # what the imports made lives to the end


def pytest_sessionfinish():
    gc.freeze()  # pytest and the interpreter would search the rest several times as they exit


def pytest_make_parametrize_id(val, argname):
    # Parallel workers must agree on test names, and archives such as gzip hold the time.
    return argname if isinstance(val, bytes) else None


@pytest.fixture
def on_threads(monkeypatch):
    """Call a function on one thread and on three, and return both results."""

    def call(function):
        results = []
        for n_threads in (1, 3):
            monkeypatch.setattr("sigalg.signatures.runtime.count_threads", lambda n=n_threads: n)
            results.append(function())
        return results

    return call


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def market_data():
    """The folder of third-party market data, which is not part of the repository."""
    folder = Path(os.environ.get("SIGALG_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("third-party market data is absent; set SIGALG_DATA to its folder")
    return folder


@pytest.fixture(scope="session")
def run_sigalg():
    """Run the installed command in a process of its own."""

    def run(*arguments, **options):
        command = [Path(sys.executable).with_name("sigalg"), *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return run
