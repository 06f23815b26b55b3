"""The reports' figures, as SVG that goes inside a page. None holds text that a user typed."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pdstream.core.estimate_text import clock_text

INK, BLUE, GREY, PALE = "#17232f", "#14609e", "#66727e", "#e4e8ec"
WIDE_IN, SQUARE_IN = (7.2, 1.7), (3.4, 3.1)
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.size": 8.5,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
# Estimates come each second, so a longer wait is a gap.
LONGEST_STEP_S = 1.5
MEDICATION_MARKERS = {"on": ("o", BLUE), "off": ("s", "white")}


@rc_context(STYLE)
def trace(
    points: Sequence[Sequence[float]], marks: Sequence[tuple[int, float]], top: float
) -> Markup:
    axes = _axes(WIDE_IN, "Time", "Severity")
    rows = np.array([[*point, *[np.nan] * (4 - len(point))] for point in points])
    gaps = np.flatnonzero(np.diff(rows[:, 0]) > LONGEST_STEP_S) + 1
    t, severity, low, high = np.insert(rows, gaps, np.nan, axis=0).T
    axes.fill_between(t, low, high, color=BLUE, alpha=0.18, linewidth=0)
    axes.plot(t, severity, color=BLUE, linewidth=1.6, clip_on=False)
    scored_s = rows[~np.isnan(rows[:, 1]), 0]
    for start_s, end_s in zip([0, *scored_s], [*scored_s, rows[-1, 0] + 1], strict=True):
        if end_s - start_s > LONGEST_STEP_S:
            axes.axvspan(start_s, end_s, facecolor="none", edgecolor="#c3cad1", hatch="///", lw=0)
    for number, time_s in marks:
        axes.axvline(time_s, color=INK, linewidth=0.8, linestyle="--")
        axes.text(time_s, top * 1.03, str(number), ha="center", va="bottom", weight="bold")
    axes.set(xlim=(0, rows[-1, 0]), ylim=(0, top))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 3, 6, 10]))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda time_s, _: clock_text(time_s)))
    return _svg(axes, "Severity each second, with its 90% interval")


@rc_context(STYLE)
def trend(rows: Sequence[tuple[int, float, float, float, str]], count: int, top: float) -> Markup:
    """Plots severity across visits.

    Each row is a number from the table, a severity, its interval and the medication.
    """
    axes = _axes(WIDE_IN, "Row of the table", "Severity")
    for number, severity, low, high, medication in rows:
        marker, fill = MEDICATION_MARKERS.get(medication, ("D", GREY))
        label = f"medication {medication}" if medication in MEDICATION_MARKERS else None
        axes.plot(
            [number] * 2, [low, high], color=BLUE, alpha=0.3, linewidth=5, solid_capstyle="butt"
        )
        axes.plot(number, severity, marker, mfc=fill, mec=INK, label=label, clip_on=False, zorder=3)
    axes.plot([row[0] for row in rows], [row[1] for row in rows], color=GREY, linewidth=0.8)
    if named := {
        label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }:
        axes.legend(named.values(), named, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(xlim=(0.5, count + 0.5), ylim=(0, top))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return _svg(axes, "Severity at each visit, with its 90% interval")


@rc_context(STYLE)
def roc(points: Sequence[Sequence[float]]) -> Markup:
    axes = _unit_square("Controls taken for PD (1 \N{MINUS SIGN} specificity)", "Sensitivity")
    axes.plot(*np.transpose(points), color=BLUE, linewidth=1.8, clip_on=False)
    return _svg(axes, "ROC curve")


@rc_context(STYLE)
def calibration(bands: Sequence[Mapping[str, Any]]) -> Markup:
    axes = _unit_square("Mean PD probability given", "Share with PD")
    points = [(band["predicted"], band["observed"]) for band in bands]
    axes.plot(*np.transpose(points), "o-", color=BLUE, clip_on=False)
    for band, point in zip(bands, points, strict=True):
        axes.annotate(
            f"n = {band['count']}", point, (-5, 6), textcoords="offset points", ha="center"
        )
    return _svg(axes, "Calibration")


def _unit_square(across: str, up: str) -> Axes:
    axes = _axes(SQUARE_IN, across, up)
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8, linestyle="--")
    axes.set(xlim=(0, 1), ylim=(0, 1))
    return axes


def _axes(size_in: tuple[float, float], across: str, up: str) -> Axes:
    axes = Figure(size_in, layout="constrained").subplots()
    axes.set(xlabel=across, ylabel=up, axisbelow=True)
    axes.grid(axis="y", color=PALE)
    return axes


def _svg(axes: Axes, description: str) -> Markup:
    text, figure = io.StringIO(), axes.get_figure(root=True)
    assert figure
    figure.savefig(
        text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"])
    )
    box, body = re.findall(r'<svg [^>]*viewBox="([^"]+)"[^>]*>(.*)', text.getvalue(), re.DOTALL)[0]
    return Markup(f'<svg role="img" aria-label="{description}" viewBox="{box}">{body}')
