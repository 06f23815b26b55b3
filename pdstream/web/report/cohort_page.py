"""The page of an evaluation."""

from collections.abc import Mapping
from typing import Any

from pdstream.models import results
from pdstream.web.report import charts
from pdstream.web.report.page import rendered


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
