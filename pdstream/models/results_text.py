"""Formats an evaluation's results as Markdown."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from pdstream.core.measures import described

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
SCORE_NAMES = {"pd": "the vote for PD", "stage": "the stage among patients"}
SHOWN_FEATURES = 10


def evaluation_markdown(report: Mapping[str, Any]) -> str:
    split = report["split"]
    parts = [
        f"## Results, {report['folds']} folds by {split}",
        f"{report['people']} people, {report['recordings']} recordings, seed {report['seed']}. "
        f"Features: {', '.join(report['families'])}. "
        + (f"Classifier: {report['classifier']}. " if "classifier" in report else "")
        + "Each person weighs the same. "
        f"The figures include the {report['unfamiliar_share']:.1%} of seconds that a stream "
        f"would withhold as `unfamiliar`; {report['scored_recording_share']:.1%} of the recordings "
        "would get a summary.",
    ]
    if split in ("recording", "window"):
        parts.append(
            "**These figures are inflated.** The same people are in the training and test folds, "
            "so they say nothing about a new patient."
        )
    parts += [f"**{warning}**" for warning in report.get("warnings", ())]
    parts.append(_figures_table(report))
    if "fusions" in report:
        parts += [f"Those are the figures with {report['fusion']} fused.", _fusion_table(report)]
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
    if rows:
        parts.append(_table(["PD probability", "Count", "Mean given", "Share with PD"], rows))
    return "\n\n".join(parts + change_sentences(report) + _experiment_parts(report))


def ranges_markdown(ranges: Mapping[str, tuple[float, float]]) -> str:
    rows = [
        [*described(name, low), described(name, high)[1]] for name, (low, high) in ranges.items()
    ]
    return _table(["Measure", "From", "To"], rows)


def change_sentences(report: Mapping[str, Any]) -> list[str]:
    parts = []
    if retest := report.get("retest"):
        shorter = ", ".join(
            f"{mdc:.2f} for {s} s" for s, mdc in retest["mdc95_by_scored_s"].items()
        )
        parts.append(
            f"Test-retest, on two recordings of one task by each of {retest['people']} people: "
            f"ICC(2,1) {_number(retest['icc'])} (95% bootstrap "
            f"{' to '.join(map(_number, retest['icc_95']))}). The minimal detectable change (95%) "
            f"in severity is {retest['mdc95']:.2f}, with about {retest['scored_s']:.0f} s scored; "
            f"{retest['exceeded_by']} of the pairs differed by more."
            + (f" From the first seconds alone it is {shorter}." if shorter else "")
        )
    if dual := report.get("dual_task"):
        p = "under 0.001" if dual["p"] < 0.001 else f"{dual['p']:.3f}"
        parts.append(
            f"Under a dual task, severity rose in {dual['rose']} of {dual['people']} people, and "
            f"changed by {dual['mean_rise']:+.2f} on average (Wilcoxon signed-rank, p {p})."
        )
    return parts


def _fusion_table(report: Mapping[str, Any]) -> str:
    sources = {f"{name} alone": found for name, found in report["modalities"].items()}
    sources |= {f"{name} fused": found for name, found in report["fusions"].items()}
    rows = [
        [name, str(found["people"]), *(_number(found[k]) for k in ("auc", "accuracy", "spearman"))]
        for name, found in sources.items()
    ]
    return _table(["Evidence", "People", "AUC", "Accuracy", "Spearman with stage"], rows)


def _experiment_parts(report: Mapping[str, Any]) -> list[str]:
    parts = []
    if extractor := report.get("extractor"):
        sizes = Counter(
            "{gaussians} Gaussians, {dimension}-d".format(**s) for s in extractor["sizes"]
        )
        listed = "; ".join(f"{size} in {count}" for size, count in sizes.most_common())
        chosen = ", and sized by inner folds" if extractor["nested"] else ""
        parts.append(f"Extractor trained on: {extractor['trained_on']}{chosen}. {listed} folds.")
    if network := report.get("network"):
        parts += _network_parts(network)
    if ratings := report.get("ratings"):
        header = ["Against the clinician", "Pearson's r", "Mean error", "That of the mean"]
        rows = [
            [n.replace("_", " "), *map(_number, found.values())] for n, found in ratings.items()
        ]
        parts.append(_table(header, rows))
    if references := report.get("references"):
        header = ["Distance to", "AUC", "Patients: Spearman with stage", "With UPDRS motor"]
        rows = [[group, *map(_number, found.values())] for group, found in references.items()]
        parts.append(_table(header, rows))
    for target, values in report.get("shap", {}).items():
        rows = [[name, f"{value:.4f}"] for name, value in list(values.items())[:SHOWN_FEATURES]]
        parts.append(_table([f"Moves {SCORE_NAMES[target]} most", "Mean absolute SHAP"], rows))
    if confounds := report.get("confounds"):
        rows = [
            [
                name.replace("_", " "),
                _number(found["auc"]),
                _number(found.get("within_site_auc")),
                "yes" if found["rivals_model"] else "no",
            ]
            for name, found in confounds.items()
        ]
        parts.append(_table(["Confound alone", "AUC", "Within a site", "Rivals the model"], rows))
    return parts + [f"Duplicated: {', '.join(files)}." for files in report.get("duplicates", ())]


def _network_parts(network: Mapping[str, Any]) -> list[str]:
    without = f", without {network['without']}" if network["without"] else ""
    rows = [
        [f"A {unit}", *map(_number, found.values())] for unit, found in network["votes"].items()
    ]
    return [
        f"{network['members']} networks of the {network['size']} size{without}, with "
        f"{network['parameters']:,} parameters each. They ran {network['epochs']:.1f} epochs on "
        f"average, at {network['epoch_s']:.1f} s of one core each. The plain vote of segments, "
        "with means over the stages:",
        _table(["Stage of", "Accuracy", "Precision", "Recall", "F1"], rows),
    ]


def _figures_table(report: Mapping[str, Any]) -> str:
    unit = "person" if report["split"] == "site" else report["split"]
    singles = {"One recording": "single_recording", "One second": "single_second"}
    singles = {title: key for title, key in singles.items() if key in report}
    rows = [
        [
            name,
            _number(report[key]),
            " to ".join(map(_number, report["intervals_95"].get(key, [None]))),
            *(_number(report[single].get(key)) for single in singles.values()),
        ]
        for key, name in FIGURE_NAMES.items()
        if key in report
    ]
    return _table(["Figure", f"A {unit}", "95% bootstrap", *singles], rows)


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _number(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.3f}"
