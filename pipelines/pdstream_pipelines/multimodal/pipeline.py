"""Garcia and others' fusion, over the latest evidence of each task in a visit.

insole, imu, speech, handwriting ─┬▶ super i-vector ─▶ SVM      (a lab's own model)
                                  └▶ each one's score ─▶ mean   (the shipped models)
"""

from pathlib import Path

from pdstream.core.pipeline import FusedPipeline
from pdstream_pipelines.handwriting import pipeline as handwriting
from pdstream_pipelines.imu import pipeline as imu
from pdstream_pipelines.insole import pipeline as insole
from pdstream_pipelines.speech import pipeline as speech

PARTS = insole.PIPELINE, imu.PIPELINE, speech.PIPELINE, handwriting.PIPELINE
WHOLE = {part.name: {part.name: tuple(part.families)} for part in PARTS}

PIPELINE = FusedPipeline(
    name="multimodal",
    parts=PARTS,
    modalities={**WHOLE, "gait": WHOLE["insole"] | WHOLE["imu"]},
    classifier="svm",
    limits=(
        "It takes all that it hears in a visit for one person's. Start a new visit for the next.",
        "A modality's last evidence counts for 30 minutes. Each estimate gives its age.",
    ),
    shipped_bundle=Path(__file__).parents[1] / "bundles" / "multimodal",
)
