"""Every measure has one declaration, which the manual repeats."""

import pytest

from harness.example_signals import example_signal
from harness.support import ROOT, shipped_estimator
from pdstream.core.measures import declared_measures, find_measure
from pdstream.core.plugins import load_pipeline, pipeline_names
from pdstream.models.bundle import read_description


@pytest.mark.parametrize("name", pipeline_names())
def test_every_measure_of_a_shipped_pipeline_is_declared(name):
    estimator, pipeline = shipped_estimator(name), load_pipeline(name)
    estimates = [result.estimate for result in estimator.push(example_signal(name, 16))]
    given = {measure for each in (*estimates, estimator.summary()) for measure in each.measures}
    given |= read_description(pipeline.shipped_bundle).card.control_ranges.keys()
    given |= {f"{rated}_index" for rated in getattr(pipeline, "rated", ())}
    assert given
    assert [measure for measure in given if not find_measure(measure).definition] == []


def test_the_manual_has_each_declaration():
    rows = [
        f"| `{each.name}` | {each.title} | {each.unit} | {each.definition} |"
        for each in declared_measures().values()
    ]
    written = (ROOT / "docs/measures.md").read_text().splitlines()
    assert sorted(line for line in written if line.startswith("| `")) == sorted(rows)
