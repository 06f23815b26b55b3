"""A model's card: what it was trained on, how it did, and where it must not be trusted."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from pdstream.bus.frames import TABLE_MAKE
from pdstream.estimate import Evidence, Scale

FIGURE_NAMES = {
    "auc": "PD against control, AUC",
    "accuracy": "Accuracy",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "brier": "Brier score",
    "stage_accuracy": "Stage accuracy",
    "kappa": "Stage kappa, quadratic",
    "spearman": "Spearman with stage",
    "spearman_patients": "Spearman with stage, patients only",
    "coverage": "90% interval, coverage",
    "interval_width": "90% interval, mean width",
}


class Card(BaseModel):
    pipeline: str
    evidence: Evidence
    scale: Scale
    credit: str
    people: dict[str, int]
    recordings: int
    # Named only for a public data set.
    people_names: list[str] = []
    # The makes of sensor in its data. A card without them was trained on tables.
    makes: list[str] = [TABLE_MAKE]
    command: str
    # What `evaluate --json` gave, by split.
    results: dict[str, dict[str, Any]]
    limits: list[str]

    def markdown(self) -> str:
        people = ", ".join(f"{count} {group}" for group, count in self.people.items())
        parts = [
            f"# Model card: {self.pipeline}",
            f"Evidence: `{self.evidence}`. Scale: `{self.scale}`.",
            "## Limits",
            "\n".join(f"- {limit}" for limit in self.limits),
            "## Data",
            f"{self.recordings} recordings of {sum(self.people.values())} people ({people}).",
            self.credit,
        ]
        if self.people_names:
            parts.append(f"The people: {', '.join(self.people_names)}.")
        parts += ["## Rebuild", f"    {self.command}"]
        parts += [evaluation_markdown(report) for report in self.results.values()]
        return "\n\n".join(parts) + "\n"


def evaluation_markdown(report: Mapping[str, Any]) -> str:
    split = report["split"]
    parts = [
        f"## Results, {report['folds']} folds by {split}",
        f"{report['people']} people, {report['recordings']} recordings, seed {report['seed']}. "
        f"Features: {', '.join(report['families'])}. Each person weighs the same. "
        f"The figures include the {report['unfamiliar_share']:.1%} of seconds that a stream "
        f"would withhold as `unfamiliar`; {report['scored_recording_share']:.1%} of the recordings "
        "would get a summary.",
    ]
    if split in ("recording", "window"):
        parts.append(
            "**These figures are inflated.** The same people are in the training and test folds, "
            "so they say nothing about a new patient."
        )
    parts.append(_figures_table(report))
    if "sites" in report:
        rows = [[site, _number(found["auc"])] for site, found in report["sites"].items()]
        parts.append(_table(["Site left out", "AUC"], rows))
    labels, counts = report["confusion"]["labels"], report["confusion"]["counts"]
    rows = [[label, *map(str, row)] for label, row in zip(labels, counts, strict=True)]
    parts.append(_table(["True", *(f"Given {label}" for label in labels)], rows))
    rows = [
        [
            "{:g} to {:g}".format(*band["band"]),
            str(band["count"]),
            _number(band["predicted"]),
            _number(band["observed"]),
        ]
        for band in report["calibration"]
    ]
    parts.append(_table(["PD probability", "Count", "Mean given", "Share with PD"], rows))
    return "\n\n".join(parts)


def _figures_table(report: Mapping[str, Any]) -> str:
    unit = "person" if report["split"] == "site" else report["split"]
    singles = {"One walk": "single_recording", "One second": "single_second"}
    singles = {title: key for title, key in singles.items() if key in report}
    rows = [
        [
            name,
            _number(report[key]),
            " to ".join(map(_number, report["intervals_95"].get(key, [None]))),
            *(_number(report[single][key]) for single in singles.values()),
        ]
        for key, name in FIGURE_NAMES.items()
        if key in report
    ]
    return _table(["Figure", f"A {unit}", "95% bootstrap", *singles], rows)


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _number(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.3f}"
