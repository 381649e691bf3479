import subprocess
import sys
from pathlib import Path

MODEL = Path(__file__).parents[1] / "models" / "format_v3.json"
SCRIPT = f"""
import sys
from sigalg import load
from sigalg.payoffs import Call

load({str(MODEL)!r}).price(Call(100.0), 1.0, n_paths=256)
print(*sys.modules)
"""
SLOW = {"pandas", "sklearn", "scipy.linalg", "scipy.sparse", "scipy.special", "scipy.stats"}
COMPILER = "numba.np.linalg"


def test_a_price_on_a_saved_model_imports_no_slow_library():
    for _ in range(2):  # The first run may have to compile.
        result = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        if COMPILER not in (modules := set(result.stdout.split())):
            break
    assert not modules & SLOW
