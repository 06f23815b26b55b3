"""Writes the shipped `multimodal` bundle. It has no arrays, so the parts use their own models."""

from pdstream.models.bundle import read_description, save_bundle
from pdstream.models.card import ModelCard
from pdstream.models.model import FusedModel, weakest
from pdstream.training.train import INSTRUMENT
from pdstream_pipelines.multimodal.pipeline import PIPELINE

LIMITS = (
    "It is the mean of the log-odds that the shipped models give. No public cohort has several "
    "modalities of the same people, so its accuracy on real people is unknown.",
    "Each estimate has the evidence of the weakest model that took part in it.",
    "Only the gait models know stages. Without gait, severity is a percentile among controls.",
    "The limits on each part's own card hold here too.",
)


def main() -> None:
    cards = [read_description(part.shipped_bundle).card for part in PIPELINE.parts]
    card = ModelCard(
        pipeline=PIPELINE.name,
        evidence=weakest(card.evidence for card in cards),
        scale="hoehn_yahr",
        credit="Nothing is fitted for it. Each part's card credits its data: "
        f"{', '.join(f'`{card.pipeline}`' for card in cards)}.",
        people={},
        recordings=0,
        makes=[],
        command="python -m recipes.multimodal",
        results={},
        limits=[*LIMITS, *PIPELINE.limits, INSTRUMENT],
    )
    model = FusedModel(PIPELINE.name, PIPELINE.feature_version, parts={})
    save_bundle(PIPELINE.shipped_bundle, model, card)


if __name__ == "__main__":
    main()
