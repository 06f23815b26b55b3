import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator

from pdstream_devices.insole.curves import Curve
from pdstream_devices.insole.walker import FLAT, ROLL

STEEP_ENDS = ((0, 0), (0.5, 0.1), (0.55, -3), (0.6, -0.2), (1, -0.1))


@pytest.mark.parametrize("knots", [*ROLL, FLAT, STEEP_ENDS])
def test_it_equals_scipys(knots):
    places = np.linspace(-0.1, 1.1, 241)
    expected = PchipInterpolator(*np.transpose(knots), extrapolate=False)(places)
    np.testing.assert_allclose(Curve(knots)(places), np.nan_to_num(expected), atol=1e-12)
