"""The fields that each command prints with `--json`, where it needs no daemon."""

import csv
import hashlib
import os
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from unittest import mock

import numpy as np

from recipes.release_fixtures.fields import fields_of
from recipes.release_fixtures.replays import PIPELINES, case_arguments
from recipes.release_fixtures.running import printed, simulator, wait_for


def score_table(release, scratch):
    """Its columns, for a recording of each kind and for a file that cannot be read."""
    columns, table = {}, scratch / "scores.csv"
    (damaged := scratch / "damaged.txt").write_text("no samples\n")
    cases = {case: case_arguments(release, case) for case in PIPELINES} | {"error": [damaged]}
    for case, arguments in cases.items():
        printed("score", *arguments, "--jobs", 1, "--table", table, exit_codes=(0, 2))
        with table.open(newline="", encoding="utf-8-sig") as file:
            columns[case] = dict.fromkeys(next(csv.reader(file)), "column")
    return columns


def explain(release, _):
    return {"explain": fields_of(printed("explain", *case_arguments(release, "visibility")))}


def demo(*_):
    return {"demo": fields_of(printed("demo", "--speed", "max"))}


def models(release, _):
    """A shipped card's own results change with its model, so only its top fields are taken."""
    shipped = {k: v for k, v in fields_of(printed("models")).items() if k.isidentifier()}
    return {"models": shipped} | {
        f"models --model {bundle.name}": fields_of(printed("models", "--model", bundle))
        for bundle in sorted((release / "bundles").iterdir())
    }


def export(release, scratch):
    files = {"csv": "walk.txt.gz", "xdf": "walk.txt.gz", "wav": "syllables.flac"}
    found = {}
    for to, file in (files | {"bids": "feet.csv.gz"}).items():
        labels = ["--subject", "01", "--session", "1", "--task", "walk"] if to == "bids" else []
        options = "--to", to, "--out", scratch / to, *labels
        lines = printed("export", release / "inputs" / file, *options)
        found[f"export --to {to}"] = fields_of(lines)
    return found


def training(release, scratch):
    manifest = _write_cohort(release / "inputs/walk.txt.gz", scratch)
    usual = manifest, "--folds", 2, "--jobs", 1, "--gaussians", 2, "--dimension", 2
    return {
        "evaluate": fields_of(printed("evaluate", *usual)),
        "evaluate --split site": fields_of(printed("evaluate", *usual, "--split", "site")),
        "train": fields_of(printed("train", *usual, "--out", scratch / "model")),
    }


def _write_cohort(walk, folder):
    """24 people at two sites, made from one walk. Patients are slower, and half walk twice."""
    random, forces = np.random.default_rng(0), np.loadtxt(walk)[:, 1:17]
    rows, times_s = ["file,person,group,site,hoehn_yahr,age,sex"], np.arange(1400) / 100
    for person, stage in enumerate([0, 2, 0, 3] * 6):
        pace, gains = 1.05 - 0.06 * stage + random.normal(0, 0.01), random.uniform(0.8, 1.2, 16)
        facts = f"{'pd' if stage else 'control'},{'AB'[person // 12]},{stage}"
        for name in [f"{person}_{take}.txt" for take in range(1 + (person < 12))]:
            at = 100 * (random.uniform(0, 20) + pace * times_s)
            sensors = [np.interp(at, np.arange(len(forces)), sensor) for sensor in forces.T]
            np.savetxt(folder / name, np.c_[times_s, np.transpose(sensors) * gains], fmt="%.2f")
            rows.append(f"{name},{person},{facts},{60 + person % 7},{'FM'[person % 3 == 0]}")
    (folder / "manifest.csv").write_text("\n".join(rows) + "\n")
    return folder / "manifest.csv"


def fetch(_, scratch):
    (mirror := scratch / "mirror").mkdir()
    (mirror / "walk.txt").write_bytes(b"0\n")
    checksum = hashlib.sha256(b"0\n").hexdigest()
    (mirror / "SHA256SUMS.txt").write_text(f"{checksum} walk.txt\n")
    handler = partial(SimpleHTTPRequestHandler, directory=mirror)
    with (
        HTTPServer(("127.0.0.1", 0), handler) as server,
        mock.patch.dict(os.environ, no_proxy="127.0.0.1"),
    ):
        threading.Thread(target=server.serve_forever).start()
        try:
            url = f"http://127.0.0.1:{server.server_port}"
            lines = printed("fetch", "gaitpdb", "--url", url, "--out", scratch / "fetched")
        finally:
            server.shutdown()
    return {"fetch": fields_of(lines)}


def devices(_, scratch):
    """Of a simulated LSL stream alone. With no system bus, it does not scan for Bluetooth."""
    no_bus = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={scratch / 'none'}"}
    with simulator("lsl"), mock.patch.dict(os.environ, no_bus):
        lines = wait_for(lambda: [c for c in printed("devices") if c["device"] == "lsl"], "LSL")
    return {"devices": fields_of(lines)}


# Each takes the release's folder and an empty one.
OUTPUTS = {
    take.__name__: take
    for take in (score_table, explain, demo, models, export, training, fetch, devices)
}
