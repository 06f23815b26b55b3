"""The measures that a filmed walk adds to those of any gait."""

from pdstream.core.measures import Measure

MEASURES = (
    Measure(
        "step_size_heights",
        "Step size",
        "of height",
        "The distance covered in a step, over the height of the silhouette. A stoop lowers that"
        " height.",
        decimals=2,
    ),
    Measure(
        "trunk_inclination_deg",
        "Trunk inclination",
        "°",
        "The trunk's angle from the picture's vertical. Forwards is positive.",
        decimals=0,
    ),
    Measure(
        "posture_index",
        "Posture index",
        "",
        "With a model, its rating of the posture, on the scale of the clinician who trained it.",
    ),
    Measure(
        "foot_movement_index",
        "Foot movement index",
        "",
        "With a model, its rating of the feet's movement, on the scale of the clinician who "
        "trained it.",
    ),
)
