"""What a new user does first. `.ci/check-install` runs it, with only the wheel installed."""

import json
import re
import subprocess
import sys
import urllib.request
from pathlib import Path

COMMAND = Path(sys.executable).with_name("pdstream")
CHECKOUT = Path(__file__).parent.parent
PACKAGES = ("pdstream", "devices/pdstream_devices", "pipelines/pdstream_pipelines")


def pdstream(*arguments):
    output = subprocess.check_output([COMMAND, *arguments], text=True, timeout=600)
    return [json.loads(line) for line in output.splitlines()] if "--json" in arguments else output


def check_files():
    import pdstream as package

    site = Path(package.__file__).parent.parent
    assert site.is_relative_to(sys.prefix), site
    listed = subprocess.check_output(["git", "-C", CHECKOUT, "ls-files", *PACKAGES], text=True)
    names = [re.sub("^(devices|pipelines)/", "", name) for name in listed.splitlines()]
    assert names
    assert not (missing := [name for name in names if not (site / name).is_file()]), missing


def check_dashboard():
    command = [COMMAND, "replay", "walk.mcap", "--web", "--listen", "0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as server:
        try:
            url = re.search(r"http://127\S+/", server.stderr.readline().decode())[0]
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            assert b"main.js" in direct.open(url, timeout=60).read()
            assert b"import" in direct.open(f"{url}static/main.js", timeout=60).read()
        finally:
            server.terminate()


def main():
    check_files()
    assert len(pdstream("models", "--json")) == 8
    assert pdstream("demo", "--speed", "max", "--json")[-1]["state"] == "ok"
    pdstream("init")
    assert "[devices.insole]" in Path("config.toml").read_text()
    walk = CHECKOUT / "tests/fixtures/walk-format-1.mcap"
    assert pdstream("replay", walk, "--speed", "max", "--record", "walk.mcap", "--json")
    [summary] = pdstream("score", "walk.mcap", "--json")
    assert summary["state"] == "ok", summary
    pdstream("report", "walk.mcap", "--out", "walk.html")
    assert "<svg" in Path("walk.html").read_text()
    check_dashboard()
    print("The installed wheel works.")


if __name__ == "__main__":
    main()
