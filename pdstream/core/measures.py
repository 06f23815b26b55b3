"""An estimate's measures in words."""

TITLES = {
    "stride_time_variability_pct": "Stride variability",
    "swing_pct": "Swing share",
}
# A measure's name ends in its unit. The longest ending comes first.
UNITS = {
    "_steps_min": "{:.0f} steps/min",
    "_heights": "{:.2f} of height",
    "_deg_s": "{:.0f}°/s",
    "_mm_s": "{:.0f} mm/s",
    "_m_s": "{:.2f} m/s",
    "_pct": "{:.1f}%",
    "_deg": "{:.0f}°",
    "_mm": "{:.1f} mm",
    "_hz": "{:.1f} Hz",
    "_m": "{:.2f} m",
    "_s": "{:.2f} s",
    "": "{:.3g}",
}


def prefixed_name(modality: str, measure: str) -> str:
    """Its name in a fused estimate."""
    return measure if measure.startswith(modality) else f"{modality}_{measure}"


def described(name: str, value: float) -> tuple[str, str]:
    """A title, and the value with its unit.

    >>> described("imu_speed_m_s", 1.234)
    ('IMU speed', '1.23 m/s')
    """
    ending = next(ending for ending in UNITS if name.endswith(ending))
    words = name.removesuffix(ending).replace("_", " ").capitalize().replace("Imu", "IMU")
    return TITLES.get(name, words), UNITS[ending].format(value)
