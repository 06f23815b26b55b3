"""What earlier releases stored, from simulated data. Add to `fixtures`, and never replace one."""

import pytest

import pdstream
from harness.support import ROOT
from pdstream.models import bundle
from pdstream.recordings.formats.mcap import schema as mcap_schema

FIXTURES = ROOT / "tests/fixtures"


def test_every_format_version_has_its_fixture():
    for version in range(1, mcap_schema.FORMAT_VERSION + 1):
        assert (FIXTURES / f"recording-format-{version}.mcap").is_file()
    for version in range(1, bundle.FORMAT_VERSION + 1):
        assert (
            bundle.read_description(FIXTURES / f"bundle-format-{version}").format_version == version
        )


def test_a_bundle_and_a_recording_of_format_1_give_what_they_gave():
    summary = pdstream.score(FIXTURES / "walk-format-1.mcap", model=FIXTURES / "bundle-format-1")
    assert (summary.t, summary.state, summary.evidence) == (14, "ok", "experimental")
    assert summary.stages == pytest.approx({"0": 0.9765, "2": 0.0235, "3": 0}, abs=2e-4)
    assert summary.reference_distance == pytest.approx({"control": 0.3502, "pd": 1.6053}, abs=2e-4)
