"""The tasks through which a visit is guided."""

from typing import Annotated, Literal

from pydantic import Field

from pdstream.settings import Label, Table

MODALITY_KINDS = {"gait": ("insole", "imu", "video"), "speech": ("audio",), "handwriting": ("pen",)}


class Task(Table):
    """One task of a visit, such as a walk: a [[tasks]] table."""

    name: Label
    instruction: Annotated[str, Field(max_length=2000)] = ""
    # Only its estimates are reported for the task. With none, all are.
    modality: Literal["gait", "speech", "handwriting"] | None = None


DEFAULT_TASKS = (
    Task(
        name="2 \N{MULTIPLICATION SIGN} 10 m walk",
        instruction="Walk to the mark at your own pace, turn, and walk back.",
        modality="gait",
    ),
    Task(
        name="4 \N{MULTIPLICATION SIGN} 10 m walk",
        instruction="Walk to the mark and back twice at your own pace, without stopping.",
        modality="gait",
    ),
    Task(
        name="Dual-task walk",
        instruction="Keep walking, and count down aloud from 500 in sevens.",
        modality="gait",
    ),
    Task(
        name="/pa-ta-ka/",
        instruction="Take a breath, and repeat pa-ta-ka as fast and clearly as you can.",
        modality="speech",
    ),
    Task(name="Reading", instruction="Read the text aloud in your usual voice.", modality="speech"),
    Task(
        name="Spiral",
        instruction="Trace the spiral from its centre outwards, without lifting the pen.",
        modality="handwriting",
    ),
)


def suits(modality: str | None, kinds: list[str] | tuple[str, ...]) -> bool:
    """Whether a pipeline on those kinds of data is relevant to a task.

    >>> suits("gait", ["imu"]), suits("gait", ["audio"]), suits(None, ["audio"])
    (True, False, True)
    """
    return bool(set(MODALITY_KINDS.get(modality or "", kinds)) & set(kinds))
