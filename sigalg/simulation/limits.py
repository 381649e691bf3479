"""How much work one simulation may be asked for."""

import os

# Paths times steps: a few minutes on one core. More would look like a hang, and is nearly always
# a slip of the finger; less would refuse a daily five-year note on a million paths.
MAX_WORK = 10**10
_WORK_VARIABLE = "SIGALG_MAX_WORK"


def check_work(n_paths: int, n_steps: int) -> None:
    """Refuse a simulation past the limit, before it starts."""
    setting = os.environ.get(_WORK_VARIABLE)
    try:
        limit = float(setting or MAX_WORK)
    except ValueError:
        raise ValueError(f"{_WORK_VARIABLE} must be a number, got {setting!r}") from None
    if int(n_paths) * int(n_steps) > limit:
        raise ValueError(
            f"paths x time steps may be at most {limit:.0e}, got {n_paths:,} x {n_steps:,}; lower "
            f"n_paths (--paths) or the number of dates, or raise the limit with the environment "
            f"variable {_WORK_VARIABLE}"
        )
