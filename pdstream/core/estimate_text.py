"""An estimate in the words that the terminal, the dashboard and the reports share."""

from pdstream.core.estimate import Estimate

SCALES = {
    "hoehn_yahr": "Hoehn & Yahr",
    "updrs_motor_stage": "UPDRS motor stage",
    "reference_percentile": "percentile among controls",
    "motor_abnormality": "motor abnormality",
}
STATES = {
    "ok": "Estimating",
    "warming_up": "Warming up",
    "inactive": "Inactive",
    "poor_signal": "Poor signal",
    "unfamiliar": "Unfamiliar to the model",
    "no_model": "No model",
}
EVIDENCE = {
    "cross_validated": ("Cross-validated", "tested on other people, with this make of sensor"),
    "transferred": ("Transferred", "fitted on another sensor, so its accuracy here is unknown"),
    "experimental": ("Experimental", "its data is thin or confounded; do not act on it"),
}


def probability_text(probability: float | None) -> str:
    """A probability as text. Rounding never turns it into a certainty.

    >>> probability_text(0.5), probability_text(0.996)
    ('0.50', '>0.99')
    """
    if probability is None:
        return "not given"
    return (
        ">0.99" if probability > 0.99 else "<0.01" if probability < 0.01 else f"{probability:.2f}"
    )


def limits_text(estimate: Estimate) -> str:
    return "{:.1f} to {:.1f}".format(*estimate.interval) if estimate.interval else ""


def interval_text(estimate: Estimate) -> str:
    return f"90% interval {limits_text(estimate)}" if estimate.interval else ""


def severity_text(estimate: Estimate) -> str:
    return f"{estimate.severity:.1f} ({interval_text(estimate)})"


def sources_text(estimate: Estimate) -> str:
    parts = (estimate.modalities or {}).items()
    return ", ".join(f"{name} ({part['age_s']:.0f} s old)" for name, part in parts)


def clock_text(time_s: float) -> str:
    """A time as minutes and seconds.

    >>> clock_text(75.9)
    '1:15'
    """
    return "{}:{:02}".format(*divmod(max(0, int(round(time_s, 3))), 60))
