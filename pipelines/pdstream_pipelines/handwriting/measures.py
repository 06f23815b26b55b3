"""The measures of handwriting."""

from pdstream.extend import Measure

MEASURES = (
    Measure(
        "in_air_share",
        "In air share",
        "",
        "The share of the movement that is made with the pen up.",
    ),
    Measure(
        "tremor_share",
        "Tremor share",
        "",
        "Of the velocity's power from 1 to 10 Hz, the share from 3.5 to 8 Hz.",
    ),
    Measure(
        "tremor_frequency_hz",
        "Tremor frequency",
        "Hz",
        "Where the velocity's power has a peak from 3.5 to 8 Hz, if it has one.",
        decimals=1,
    ),
    Measure(
        "speed_mm_s",
        "Speed",
        "mm/s",
        "The pen's mean speed over the last 30 s of drawing, if the tablet gives millimetres.",
        decimals=0,
    ),
    Measure(
        "drawing_size_mm",
        "Drawing size",
        "mm",
        "The longer side of the box around the last 30 s of drawing, if the tablet gives "
        "millimetres.",
        decimals=1,
    ),
)
