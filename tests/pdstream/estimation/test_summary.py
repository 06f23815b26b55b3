"""A summary's measures."""

import math

import pytest

from pdstream.core.pipeline import Observation
from pdstream.core.plugins import load_pipeline
from pdstream.estimation.predictor import Predictor


@pytest.mark.parametrize("missing", [math.nan, math.inf])
@pytest.mark.parametrize("place", range(4))
def test_one_second_with_no_value_costs_only_that_second(missing, place):
    values = [1.0, 2.0, 6.0]
    values.insert(place, missing)
    predictor = Predictor(load_pipeline("insole"), None)
    for t, value in enumerate(values):
        measures = {"level": value, "never": missing}
        predictor.apply(Observation(t, "ok", measures=measures, totals={"count": value}))
    assert predictor.summary(4).measures == {"level": 3, "count": 6}
