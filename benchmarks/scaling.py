"""The time of a fit at ten times the paths, the expiries and the strikes."""

from typing import Any

import numpy as np

from benchmarks.common import show
from benchmarks.surfaces import timed_fit
from sigalg.datasets import make_heston_surface


def seconds(n_expiries: int = 40, n_strikes: int = 100, **settings: Any) -> float:
    """A generated chain whose strikes span two standard deviations on each side."""
    smiles = [
        make_heston_surface([time], np.exp(np.linspace(-0.56, 0.56, n_strikes) * np.sqrt(time)))
        for time in np.geomspace(7 / 365, 1, n_expiries)
    ]
    return timed_fit(*map(np.concatenate, zip(*smiles, strict=True)), **settings)[0]


def main() -> None:
    seconds(n_expiries=2, n_paths=2**12)
    usual = seconds()
    show("40 expiries, 100 strikes, 2^17 paths", f"{usual:.1f} s")
    for what, larger, limit in (
        ("paths", {"n_paths": 10 * 2**17}, 11),
        ("expiries", {"n_expiries": 400}, 11),
        ("strikes", {"n_strikes": 1000}, 1.5),
    ):
        ratio = seconds(**larger) / usual
        show(f"ten times the {what}", f"{ratio:.2f}x", f"<= {limit}x", ratio <= limit)
