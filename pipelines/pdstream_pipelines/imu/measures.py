"""The measures that foot IMUs add to those of any gait."""

from pdstream.core.measures import Measure

MEASURES = (
    Measure(
        "stride_length_m",
        "Stride length",
        "m",
        "How far a foot travels in a straight stride, which turns by under 25°. The mean of the"
        " two feet's medians.",
        decimals=2,
        prominence="headline",
    ),
    Measure(
        "speed_m_s",
        "Speed",
        "m/s",
        "A straight stride's length over its time. The mean of the two feet's medians.",
        decimals=2,
        prominence="headline",
    ),
    Measure(
        "freezes",
        "Freezes",
        "",
        "The count of freezes of gait so far.",
        decimals=0,
        prominence="headline",
    ),
    Measure(
        "freezing_s",
        "Freezing",
        "s",
        "The time spent frozen so far.",
        decimals=2,
        prominence="headline",
    ),
    Measure(
        "toe_off_deg",
        "Toe off",
        "°",
        "How far the toes point down before the swing.",
        decimals=0,
    ),
    Measure(
        "heel_strike_deg",
        "Heel strike",
        "°",
        "How far the toes point up at the end of the swing.",
        decimals=0,
    ),
    Measure(
        "strides",
        "Strides",
        "",
        "The count of strides so far, of both feet.",
        decimals=0,
    ),
    Measure(
        "turns",
        "Turns",
        "",
        "The count of turns so far.",
        decimals=0,
    ),
    Measure(
        "freeze_score",
        "Freeze score",
        "",
        "The freeze detector's score, from 0 to 1. It is 0 while the feet are still, and is not"
        " a probability.",
        prominence="hidden",
    ),
)
