import os
import subprocess
import sys

import numba

from sigalg.signatures.runtime import count_threads

SIGNATURE = "from sigalg.signatures import signature; signature([[0.0], [1.0]], [(0,)])"


def run(script, **variables):
    command = [sys.executable, "-c", script]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def test_the_start_method_of_processes_stays_open():
    result = run(f"{SIGNATURE}; import multiprocessing as m; m.set_start_method('spawn')")
    assert result.returncode == 0, result.stderr


def test_numbas_setting_of_threads_is_followed():
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert count_threads() == 1
    finally:
        numba.set_num_threads(before)
    assert count_threads() == before


def test_kernels_say_that_they_need_the_compiler():
    last_line = run(SIGNATURE, NUMBA_DISABLE_JIT="1").stderr.splitlines()[-1]
    assert last_line.startswith("ValueError")
    assert "NUMBA_DISABLE_JIT is set; unset it" in last_line
