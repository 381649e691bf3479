import numpy as np
import pytest
from numpy.testing import assert_allclose

from sigalg.estimators.calibration.weekends import find_weekends


@pytest.mark.parametrize("mornings", [[], [11], [1, 11]])
def test_weekends_are_found_beside_morning_expiries(mornings):
    """Quoted at a Monday's close; a morning expiry is 6.5 hours before that day's close."""
    closes = [day for day in range(1, 30) if day % 7 not in (5, 6)]
    days = np.sort([*closes, *(day - 6.5 / 24 for day in mornings)])
    clock = np.cumsum([0] + [0.2 if day % 7 in (5, 6) else 1 for day in range(1, 30)])
    weekends, weight = find_weekends(days / 365, 0.04 * np.interp(days, range(30), clock) / 365)
    assert_allclose(365 * weekends[:2], [[4, 6], [11, 13]])
    assert weight == pytest.approx(0.2)
