"""Writes the shipped `video` bundle. It is a card alone, with no model."""

from pdstream.models.bundle import save_bundle
from pdstream.models.card import ModelCard
from pdstream.training.train import INSTRUMENT
from pdstream_pipelines.video.pipeline import PIPELINE

NO_MODEL = (
    "No gait video of patients can be passed on, so there is no model. It gives cadence, step "
    "size and trunk inclination, in the state `no_model`. Train one on your own rated clips."
)


def main() -> None:
    card = ModelCard(
        pipeline=PIPELINE.name,
        evidence="experimental",
        scale="motor_abnormality",
        credit="Nothing is fitted for it.",
        people={},
        recordings=0,
        makes=[],
        command="python -m recipes.video",
        results={},
        limits=[NO_MODEL, *PIPELINE.limits, INSTRUMENT],
    )
    save_bundle(PIPELINE.shipped_bundle, None, card)


if __name__ == "__main__":
    main()
