import json
import os
import shutil
import subprocess
import sys

import pytest

import sigalg

SCRIPT = """
import numpy as np
from sigalg import get_pricer, get_process
from sigalg.estimators import SigSurfaceCalibrator
from sigalg.registry.checks import check_pricer, check_process

check_process(get_process("garch"))
check_pricer(get_pricer("plain_monte_carlo"))
X = np.array([(t, k) for t in [0.25] for k in (0.9, 0.95, 1.0, 1.05, 1.1)])
y = 0.2 - 0.2 * np.log(X[:, 1])
calibrator = SigSurfaceCalibrator(
    order=2, slices=None, process=get_process("garch"), pricer="plain_monte_carlo", n_paths=2**14
).fit(X, y)
calibrator.model_.save("model.json")
print(np.abs(calibrator.predict(X) - y).mean())
"""


def test_the_example_installs_and_calibrates(root, tmp_path, run_sigalg):
    source = shutil.copytree(root / "examples" / "sigalg-garch", tmp_path / "source")
    target = tmp_path / "site"
    pip = ["-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([sys.executable, *pip, "--target", target, source], check=True)
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(target)}}

    fit = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, **options)
    assert fit.returncode == 0, fit.stderr
    # Independent paths leave about 30 bp of noise; a flat smile would miss by 120.
    assert float(fit.stdout) < 0.006

    listing = run_sigalg("plugins", **options).stdout.splitlines()
    assert [line.split()[:2] for line in listing if "sigalg-garch 0.1.0" in line] == [
        ["process", "garch"],
        ["pricer", "plain_monte_carlo"],
        ["payoff", "range-accrual"],
    ]
    terms = "range-accrual --low 1% --high 1000% --dates 2 --maturity 0.1 --paths 64 --json"
    priced = run_sigalg("price", "model.json", *terms.split(), **options)
    assert json.loads(priced.stdout)["price"] == 1
    with pytest.raises(ValueError, match=r"missing plugin.*'garch'.*install"):
        sigalg.load(tmp_path / "model.json")
