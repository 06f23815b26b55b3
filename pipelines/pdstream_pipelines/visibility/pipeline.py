"""Deepa Raj and others' system: visibility-graph features, joined, to a stage.

left foot ──▶ a graph of each channel ─┐
right foot ─▶ a graph of each channel ─┼▶ 13 features a graph ─▶ random forest
syllables ──▶ a graph of the envelope ─┘
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pdstream.core.frames import FEET
from pdstream.core.pipeline import FusedPipeline, Observer, Pipeline
from pdstream.kinds.audio import AUDIO
from pdstream.kinds.insole import INSOLES
from pdstream.operators.visibility.features import GRAPH_FEATURES
from pdstream_pipelines.imu import pipeline as imu
from pdstream_pipelines.imu.pipeline import GRAPH_CHANNELS
from pdstream_pipelines.insole import graphs as insole_graphs
from pdstream_pipelines.insole import pipeline as insole
from pdstream_pipelines.speech.syllable_graphs import SyllableObserver

BUNDLE = Path(__file__).parents[1] / "bundles" / "visibility"


def _part(
    name: str,
    kind: str,
    observer: Callable[[], Observer],
    channels: Mapping[str, Sequence[str]],
    limits: tuple[str, ...],
    themes: Mapping[str, tuple[str, ...]],
) -> Pipeline:
    """Builds the pipeline of one kind of sensor. `channels` are those of each block."""
    return Pipeline(
        name=name,
        kind=kind,
        make_observer=observer,
        feature_version=1,
        families={block: (block,) for block in channels},
        ivector_memory_frames=None,
        familiarity_blocks=tuple(channels),
        unfamiliar_reason="its graphs are unlike any the model has seen; check the sensors",
        limits=limits,
        shipped_bundle=BUNDLE,
        classifier="forest",
        fit_every_s=3,
        feature_names={
            block: tuple(f"{channel}.{feature}" for channel in own for feature in GRAPH_FEATURES)
            for block, own in channels.items()
        },
        themes=themes,
        watches_gait=kind != "audio",
    )


def _imu_part(source: Pipeline) -> Pipeline:
    """The part that shares the `imu` pipeline's observer, and so its versions."""
    channels = dict.fromkeys(FEET, GRAPH_CHANNELS)
    return replace(
        _part("imu", source.kind, source.make_observer, channels, source.limits, source.themes),
        feature_version=source.feature_version,
        earlier_versions=tuple(map(_imu_part, source.earlier_versions)),
    )


PIPELINE = FusedPipeline(
    name="visibility",
    parts=(
        _part(
            "insole",
            INSOLES.kind,
            insole_graphs.InsoleGraphObserver,
            dict.fromkeys(FEET, insole_graphs.CHANNELS),
            insole.PIPELINE.limits,
            insole_graphs.THEMES,
        ),
        _imu_part(imu.PIPELINE),
        _part(
            "speech",
            AUDIO.kind,
            SyllableObserver,
            {"speech": ("envelope",)},
            ("Of speech, it takes only repeated syllables, such as /pa-ta-ka/.",),
            {"Shape of the syllables' loudness": ("speech.*",)},
        ),
    ),
    modalities={
        "speech": {"speech": ("speech",)},
        **{foot: {"insole": (foot,), "imu": (foot,)} for foot in FEET},
    },
    classifier="forest",
    limits=("A model of one foot still needs both worn: the checks on the signal use the pair.",),
    shipped_bundle=BUNDLE,
    stages_alone=True,
)
