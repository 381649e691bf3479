"""The process that draws, and the pictures that it draws in two steps."""

import io
import os
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from sigalg.cli import pictures
from sigalg.cli.drawing import drawing_process
from sigalg.estimators import plot_smiles


def test_a_picture_is_drawn_here_if_the_other_process_dies(monkeypatch):
    monkeypatch.delitem(sys.modules, "matplotlib")
    own = os.getpid()
    with drawing_process() as drawing:
        if drawing.executor is None:
            pytest.skip("there is no second core")
        assert drawing.submit(os.getpid)() != own
        assert drawing.submit(lambda: own if os.getpid() == own else os._exit(1))() == own
        assert drawing.submit(os.getpid)() == own


def test_the_other_process_ends_with_a_killed_command():
    script = (
        "import os, signal; from sigalg.cli.drawing import drawing_process\n"
        "with drawing_process() as drawing:\n"
        "    drawing.submit(os.getpid)(); os.kill(os.getpid(), signal.SIGKILL)"
    )
    # This waits for every process that holds the pipes.
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert result.returncode == -signal.SIGKILL


@pytest.mark.parametrize("error", [0.001, 0.2], ids=["within the axes", "beyond them"])
def test_a_model_added_to_a_sketch_gives_the_picture_drawn_at_once(error):
    strikes = np.array([1.1, 0.8, 0.9, 1.0, 1.2])
    quotes = {"moneyness": strikes, "mid_vol": 0.5 - 0.3 * strikes, "bid_vol": np.nan}
    table = pd.DataFrame({"maturity": 1.0, "name": "March", **quotes})
    pictures.sketch(table, pictures.INDEX)
    table["model_vol"] = table.mid_vol + error
    (sheet,) = pictures.of_index(table)["every smile"]
    X, whole = table[["maturity", "moneyness"]], io.BytesIO()
    figure = plot_smiles(X, table.mid_vol, table.model_vol, titles={1.0: "March"})
    figure.savefig(whole, dpi=110)
    assert figure.axes[0].get_ylim()[1] > 100 * table.model_vol.max()
    np.testing.assert_array_equal(
        imread(io.BytesIO(sheet.png)), imread(io.BytesIO(whole.getvalue()))
    )
