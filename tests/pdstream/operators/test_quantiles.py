import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from pdstream.operators.quantiles import medians, quantiles

VALUES = arrays(float, array_shapes(max_side=9), elements=st.floats(-1e9, 1e9) | st.just(np.nan))


@given(VALUES, st.lists(st.floats(0, 1), min_size=1, max_size=3))
def test_they_equal_numpys_and_leave_the_values_alone(values, shares):
    before = values.copy()
    np.testing.assert_array_equal(medians(values), np.median(values, axis=-1))
    np.testing.assert_array_equal(quantiles(values, shares), np.quantile(values, shares, axis=-1))
    np.testing.assert_array_equal(values, before)
