"""A config that a release took still loads, with the models and the keys that it names."""

import re
import shutil

import pytest

from recipes.release_fixtures.running import free_endpoint, invoke, printed

# These depend on the free space, and on a second daemon.
CIRCUMSTANCES = ("disk", "acquiring host")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["starting", "every-key", "stations", "remote"])
def test_the_doctor_finds_no_fault_in_it(release, name, tmp_path):
    text = (release / f"configs/{name}.toml").read_text()
    config = tmp_path / "config.toml"
    config.write_text(re.sub(r"tcp://127\.0\.0\.1:\d+", lambda _: free_endpoint(), text))
    shutil.copytree(release / "bundles", tmp_path / "bundles")
    assert invoke("keys", tmp_path / "keys", "office").exit_code == 0
    findings = printed("doctor", "--config", config, exit_codes=(0, 1))
    faults = [each for each in findings if each["level"] == "fault"]
    assert [each for each in faults if not each["subject"].endswith(CIRCUMSTANCES)] == []
    assert {each["subject"]: each["level"] for each in findings}["config"] == "ok"
