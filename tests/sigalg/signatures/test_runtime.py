import os
import re
import subprocess
import sys
from itertools import product

import numba
import numpy as np
import pytest

from sigalg.signatures.runtime import kernel

SIGNATURE = "from sigalg.signatures import signature; signature([[0.0], [1.0]], [(0,)])"


def run(script, **variables):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def test_the_start_method_of_processes_stays_open():
    result = run(f"{SIGNATURE}; import multiprocessing as m; m.set_start_method('spawn')")
    assert result.returncode == 0, result.stderr


def test_numbas_setting_of_threads_is_followed():
    script = (
        "import numba; from sigalg.signatures.runtime import count_threads;"
        "print(count_threads()); numba.set_num_threads(2); print(count_threads())"
    )
    assert run(script, NUMBA_NUM_THREADS="3").stdout.split() == ["3", "2"]


def test_kernels_say_that_they_need_the_compiler():
    last_line = run(SIGNATURE, NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]
    assert last_line.startswith("ValueError")
    assert "NUMBA_DISABLE_JIT is set; unset it" in last_line


def double(numbers):
    numbers[0] *= 2


def allocate(numbers):
    numbers[0] = np.zeros(len(numbers)).sum()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return tmp_path


def is_compiled_anew():
    """Run a fresh kernel, as another process would."""
    compiled, numbers = kernel(double), np.ones(1)
    compiled(numbers)
    assert numbers[0] == 2
    return not compiled.stats.cache_hits


def test_numba_still_has_what_we_use_of_its_private_api(cache):
    remedy = f"numba {numba.__version__} has changed; see sigalg/signatures/numba_internals.py"
    try:
        assert [is_compiled_anew(), is_compiled_anew()] == [True, False], f"no cache: {remedy}"
        assert isinstance(kernel(double)._cache, numba.core.caching.FunctionCache), remedy
    except (AttributeError, KeyError, TypeError) as error:
        pytest.fail(f"{error!r}: {remedy}")
    try:
        kernel(allocate)(np.ones(1))
    except (numba.errors.NumbaError, RuntimeError):
        return
    pytest.fail(f"_nrt=False is ignored, so kernels count references: {remedy}")


DAMAGES = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbage": lambda content: np.random.default_rng(0).bytes(len(content)),
    "zeros inside": lambda content: content[:500] + bytes(1000) + content[1500:],
}


@pytest.mark.parametrize(
    ("suffix", "damage"), [*product(["nbi", "nbc"], list(DAMAGES)[:3]), ("nbc", "zeros inside")]
)
def test_a_damaged_cache_is_rebuilt(cache, suffix, damage):
    is_compiled_anew()
    [path] = cache.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert [is_compiled_anew(), is_compiled_anew()] == [True, False]


def test_a_full_disk_only_costs_the_cache(cache, monkeypatch):
    def refuse(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "replace", refuse)
    assert [is_compiled_anew(), is_compiled_anew()] == [True, True]


def test_compilation_reports_each_kernel(cache, caplog, monkeypatch):
    monkeypatch.setattr(double, "__module__", "sigalg.signatures")
    with caplog.at_level("INFO", logger="sigalg"):
        is_compiled_anew()
        is_compiled_anew()
    assert len(re.findall(r"kernel \d+, double: \d+\.\d s", caplog.text)) == 1
