"""Renders the HTML reports: of one person's visits, and of an evaluation on a cohort."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pdstream.core import estimate_text as words
from pdstream.core.errors import InputError
from pdstream.core.plugins import load_pipeline
from pdstream.models import results_text as results
from pdstream.models.bundle import model_summary
from pdstream.recordings.formats.mcap.reader import is_mcap
from pdstream.recordings.opening import open_in_visit
from pdstream.recordings.options import ReadOptions
from pdstream.recordings.recording import Recording
from pdstream.scoring.score import bundle_for, bundles_for, open_visit, pipeline_for
from pdstream.web import readouts
from pdstream.web.report import change, charts
from pdstream.web.report.findings import AnalysedVisit, TaskFinding, analyse
from pdstream.web.report.selection import VisitFile
from pdstream.web.visit_files import date_text, open_parts, parts_of


def cohort_page(report: Mapping[str, Any], sources: str) -> str:
    """Renders the page of an evaluation. `report` is what `evaluate --json` prints."""
    ranked = [
        (f"{what} that move {results.SCORE_NAMES[target]}", list(values.items()))
        for key, what in (("shap_by_theme", "Themes"), ("shap", "Features"))
        for target, values in report.get(key, {}).items()
    ]
    return rendered(
        "cohort.html",
        report=report,
        sources=sources,
        results=results,
        roc=report["roc"] and charts.roc(report["roc"]),
        calibration=report["calibration"] and charts.calibration(report["calibration"]),
        importances=[(title, rows[: results.SHOWN_FEATURES]) for title, rows in ranked],
    )


def rendered(template: str, **values: Any) -> str:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(words=words, readouts=readouts)
    made = f"pdstream {version('pdstream')}, {date_text(datetime.now(UTC))}"
    return templates.get_template(template).render(made=made, **values)


def analyse_visits(
    files: Sequence[VisitFile], pipeline: str | None, model: Path | None, options: ReadOptions
) -> tuple[list[AnalysedVisit], dict[str, Path]]:
    """Analyses the visits, and returns them with each pipeline's bundle.

    The bundle is the same for every visit, or they would not compare.
    """
    visits, bundles = list[AnalysedVisit](), dict[str, Path]()
    for file in reversed(files):
        recording = _opened(file, pipeline, options)
        own = _bundles(recording, pipeline, model, must_suit=len(files) == 1)
        bundles = own | bundles
        visits.insert(0, analyse(file, recording, {name: bundles[name] for name in own}))
    if not bundles:
        raise InputError(f"{pipeline or 'no pipeline'}: there is no data of its kind to report on.")
    return visits, bundles


def visit_page(
    visits: Sequence[AnalysedVisit],
    bundles: Mapping[str, Path],
    participant: str | None,
    faults: list[str],
) -> str:
    """Renders the report. `faults` are those that were met in reading the files."""
    facts = {name: model_summary(folder) for name, folder in bundles.items()}
    findings = [finding for visit in visits for finding in visit.findings]
    shown, groups = _in_detail(visits), change.series(findings)
    return rendered(
        "visit.html",
        participant=participant or next(filter(None, (v.file.participant for v in visits)), None),
        visits=visits,
        is_dated=all(visit.file.began for visit in visits),
        is_simulated=any(finding.is_simulated for finding in findings),
        details=[(visit, [_detail(visit, each, facts) for each in own]) for visit, own in shown],
        logs=[(visit, _log(visit)) for visit, _ in shown],
        trends=[_trend(group, facts) for group in groups],
        medication=[change.compare(*p, facts) for g in groups if (p := change.off_and_on(g))],
        dual=[change.compare(*pair, facts) for pair in change.usual_and_dual(findings)],
        facts=facts,
        faults=faults,
    )


def _opened(file: VisitFile, pipeline: str | None, options: ReadOptions) -> Recording:
    if file.joined:
        parts = [part for path in (file.path, *file.joined) for part in parts_of(path)]
        return open_visit(parts, pipeline, options)
    return open_parts(file.path) if is_mcap(file.path) else open_in_visit(file.path, options)


def _bundles(
    recording: Recording, name: str | None, model: Path | None, *, must_suit: bool
) -> dict[str, Path]:
    if not name:
        return bundles_for(recording)
    if not must_suit and not set(load_pipeline(name).kinds) & set(recording.kinds):
        return {}
    return {name: model or bundle_for(recording, pipeline_for(recording, name))}


def _in_detail(visits: Sequence[AnalysedVisit]) -> list[tuple[AnalysedVisit, list[TaskFinding]]]:
    """Chooses the findings to show in detail: those of the latest visit.

    Loose files may be one visit's tasks, so of those it takes the latest of each kind.
    """
    if visits[-1].file.began:
        return [(visits[-1], visits[-1].findings)]
    latest = {(f.task, f.pipeline): f for visit in visits for f in visit.findings}.values()
    pairs = ((visit, [f for f in visit.findings if f in latest]) for visit in visits)
    return [(visit, own) for visit, own in pairs if own]


def _detail(visit: AnalysedVisit, finding: TaskFinding, facts: change.Facts) -> dict[str, Any]:
    summary = finding.summary
    attributions = [(*key, means) for key, means in finding.mean_attributions.items()]
    end_s = finding.points[-1][0] if finding.points else 0
    timed = sorted([*visit.events, *finding.events], key=lambda event: event.get("t", 0))
    marks = [
        (event["t"] - finding.origin_s, text)
        for event in timed
        if (text := readouts.mark_text(event)) and event.get("task") != finding.task
        if 0 <= event.get("t", -1) - finding.origin_s <= end_s
    ]
    places = [(number, time_s) for number, (time_s, _) in enumerate(marks, 1)]
    is_ok, top = summary.state == "ok", readouts.scale_top(summary)
    return {
        "finding": finding,
        "headline": readouts.headline(summary) if is_ok else None,
        "chart": charts.trace(finding.points, places, top) if is_ok and finding.points else None,
        "marks": marks,
        "measures": readouts.measure_rows(
            summary.measures,
            readouts.ranges_for(summary, facts[finding.pipeline]["control_ranges"]),
        ),
        "why": readouts.attribution_panels(attributions) if is_ok else [],
    }


def _log(visit: AnalysedVisit) -> list[tuple[float, str]]:
    """Markers, tasks and what the daemon said of its sensors, timed from the visit's start."""
    return [
        (event["t"] - (visit.began_s or 0), text)
        for event in visit.events
        if not str(event.get("event")).startswith("visit_")
        if "t" in event and (text := readouts.mark_text(event) or event.get("message"))
    ]


def _trend(group: list[TaskFinding], facts: change.Facts) -> dict[str, Any]:
    rows = [
        (number, summary.severity, *summary.interval, finding.file.medication)
        for number, finding in enumerate(group, 1)
        if (summary := finding.summary).severity is not None and summary.interval
    ]
    top = max(readouts.scale_top(finding.summary) for finding in group)
    return {
        "latest": group[-1],
        "comparisons": [change.compare(earlier, group[-1], facts) for earlier in group[:-1]],
        "chart": charts.trend(rows, len(group), top) if len(rows) > 1 else None,
    }
