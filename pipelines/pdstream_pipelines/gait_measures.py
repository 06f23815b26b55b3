"""The measures of gait that more than one kind of sensor gives."""

from pdstream.core.measures import Measure

MEASURES = (
    Measure(
        "cadence_steps_min",
        "Cadence",
        "steps/min",
        "Steps a minute: 120 over the stride time. From video, the rate at which the legs part,"
        " from 42 to 216.",
        decimals=0,
        prominence="headline",
    ),
    Measure(
        "stride_time_s",
        "Stride time",
        "s",
        "From one initial contact to the same foot's next. The mean of the two feet's medians "
        "over their last 30 strides.",
        decimals=2,
        prominence="headline",
    ),
    Measure(
        "stride_time_variability_pct",
        "Stride variability",
        "%",
        "The interquartile range of the last 30 stride times, divided by 1.349, as a share of "
        "the stride time. It is not a coefficient of variation.",
        decimals=1,
        prominence="headline",
    ),
    Measure(
        "swing_pct",
        "Swing share",
        "%",
        "The time from toe-off to initial contact, as a share of the stride time. The mean of "
        "the two feet's medians.",
        decimals=1,
        prominence="headline",
    ),
    Measure(
        "swing_asymmetry_pct",
        "Swing asymmetry",
        "%",
        "The difference between the two feet's median swing times, as a share of their mean.",
        decimals=1,
        prominence="headline",
    ),
    Measure(
        "double_support_pct",
        "Double support",
        "%",
        "100 less the swing shares of both feet. It is derived, and not measured from the "
        "overlap of contacts.",
        decimals=1,
    ),
    Measure(
        "bridged_pct",
        "Samples bridged",
        "%",
        "The share of the second's samples, over both feet, that were lost in short gaps and "
        "filled in for analysis.",
        decimals=1,
        # A note gives it, where there is any.
        prominence="hidden",
    ),
)
