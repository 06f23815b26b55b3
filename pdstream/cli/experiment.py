"""The options that `train` and `evaluate` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from pdstream.errors import InputError

if TYPE_CHECKING:
    from pdstream.training.fitting import Recipe

Manifests = Annotated[
    list[Path],
    typer.Argument(metavar="MANIFEST...", help="Manifest CSVs, or a PhysioNet gaitpdb folder."),
]
Folds = Annotated[int, typer.Option(metavar="N", min=2, help="Folds of the cross-validation.")]
Seed = Annotated[int, typer.Option(metavar="N", min=0, max=2**32 - 1, help="Seeds folds and fits.")]
Positive = Annotated[
    str | None, typer.Option(metavar="GROUP", help="The patients' group, where it is not pd.")
]
Families = Annotated[
    str | None, typer.Option(metavar="A,B", help="Use only these feature families.")
]
Modalities = Annotated[
    str | None, typer.Option(metavar="A,B", help="Fuse only these, such as speech,left,right.")
]
Stages = Annotated[
    Literal["hoehn_yahr", "updrs_motor"] | None, typer.Option(help="The column that stages people.")
]
FusionWay = Annotated[
    Literal["features", "scores"],
    typer.Option(help="Join modalities' features, as in the super i-vector, or their scores."),
]
Population = Literal["all", "controls", "young_control", "control", "pd"]
Extractor = Annotated[Population, typer.Option(help="Whom the i-vector extractor is trained on.")]
Gaussians = Annotated[
    int | None, typer.Option(metavar="N", min=2, max=512, help="In the background model.")
]
Dimension = Annotated[
    str | None,
    typer.Option(metavar="N|paper", help="Of the i-vector. paper: log2(Gaussians) x features."),
]
Nested = Annotated[bool, typer.Option("--nested", help="Let inner folds size the extractor.")]
LARGEST_DIMENSION = 1000


def names(text: str | None) -> list[str]:
    return [name.strip() for name in text.split(",")] if text else []


def make_recipe(
    seed: int,
    classifier: str | None,
    gaussians: int | None,
    dimension: str | None,
    extractor: Population,
    nested: bool,
) -> "Recipe":
    """The study supplies the families of each modality."""
    from pdstream.training.fitting import Recipe

    size: int | Literal["paper"] | None = "paper" if dimension == "paper" else None
    if dimension is not None and size is None:
        if not (dimension.isdecimal() and 2 <= int(dimension) <= LARGEST_DIMENSION):
            raise InputError(f"--dimension {dimension}: use 2 to {LARGEST_DIMENSION}, or 'paper'.")
        size = int(dimension)
    return Recipe((), seed, classifier, gaussians, size, extractor, nested)
