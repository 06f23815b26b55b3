"""A sensor on each foot to a Hoehn & Yahr estimate.

signals ─▶ 100 Hz ─▶ gate ─┬▶ strides ─┬▶ pace and stride measures ──────────────┐
                           │           └▶ mounting ─┬▶ gait MFCC ─▶ i-vectors ───┼▶ classifier
                           └▶ freezes               └▶ visibility graphs ────────┘
"""

from pathlib import Path

from pdstream.core.frames import FEET
from pdstream.core.pipeline import IVECTOR_BLOCKS, Pipeline
from pdstream.operators.visibility.features import GRAPH_FEATURES
from pdstream_pipelines.imu.features import CHANNELS
from pdstream_pipelines.imu.gait import PACE, STRIDE_MEASURES
from pdstream_pipelines.imu.observer import MEMORY_S, ImuObserver

GRAPH_CHANNELS = CHANNELS

PIPELINE = Pipeline(
    name="imu",
    kind="imu",
    make_observer=ImuObserver,
    feature_version=1,
    families={
        "ivector": IVECTOR_BLOCKS,
        "stride": ("pace", "strides", "stride_asymmetry", "stride_variability"),
        **{foot: (foot,) for foot in FEET},
    },
    ivector_memory_frames=MEMORY_S / 0.16,
    familiarity_blocks=(*IVECTOR_BLOCKS, "pace", "strides"),
    unfamiliar_reason="unlike any walk the model has seen, such as a very slow one; check the rate",
    limits=(
        "It takes level walking, with a sensor fixed to each foot or shoe, and scores only the "
        "straight strides.",
        "A rate, or a sensor's scale, that is wrong by under about a sixth goes unnoticed, and "
        "shifts the estimate.",
        "Freezing is detected by a model of four patients. It misses some freezes and takes some "
        "slow turns for one. A freeze in which the feet never move cannot be told from standing.",
    ),
    shipped_bundle=Path(__file__).parents[1] / "bundles" / "imu",
    classifier="svm",
    fit_every_s=3,
    feature_names={
        "pace": PACE,
        "strides": STRIDE_MEASURES[len(PACE) :],
        "stride_asymmetry": STRIDE_MEASURES,
        "stride_variability": STRIDE_MEASURES,
        **dict.fromkeys(
            FEET, tuple(f"{name}.{feature}" for name in CHANNELS for feature in GRAPH_FEATURES)
        ),
    },
    watches_gait=True,
    themes={
        "Walking speed": ("pace.speed_m_s",),
        "Stride length": ("pace.stride_length_m",),
        "Stride time": ("pace.stride_time_s",),
        "Swing of the leg": ("strides.swing_*",),
        "Foot angle at heel strike and toe-off": ("strides.*",),
        "Stride-to-stride variability": ("stride_variability.*",),
        "Difference between the feet": ("*_asymmetry.*",),
        "Rhythm and smoothness of the feet": ("ivector.*",),
        **{f"Shape of the {foot} foot's movement": (f"{foot}.*",) for foot in FEET},
    },
)
