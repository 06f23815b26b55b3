import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pdstream.models.scales import StageScale

STAGES = np.array([0, 2, 2.5, 3])
SCALE = StageScale(STAGES, np.array([0.5, 2.0]), np.array([0.3, 2.0]), interval_mass=0.9)


@given(st.floats(0, 1), st.floats(-50, 50), st.floats(-50, 50))
def test_the_interval_holds_the_severity_and_its_mass(pd_probability, first, second):
    grades = SCALE.grade(np.array([pd_probability]), np.array([[first, second]]))
    [(low, high)], [probabilities] = grades.intervals, grades.staging.probabilities
    assert low <= grades.severity[0] <= high
    assert probabilities.min() >= 0
    assert abs(probabilities.sum() - 1) < 1e-12
    assert probabilities[(low <= STAGES) & (high >= STAGES)].sum() >= 0.9 - 1e-9


def test_a_higher_score_moves_probability_only_upwards():
    scores = np.c_[np.zeros(50), np.linspace(-5, 5, 50)]
    at_most = SCALE.grade(np.full(50, 0.8), scores).staging.probabilities.cumsum(axis=1)
    assert np.all(np.diff(at_most, axis=0) <= 1e-12)
    assert at_most[0, 1] > 0.99 > 0.21 > at_most[-1, 2]
