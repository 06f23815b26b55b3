"""Where in a BIDS data set a recording goes."""

from dataclasses import dataclass

from pdstream.errors import InputError
from pdstream.recordings.export.contents import RecordingContents
from pdstream.recordings.export.rows import date_of
from pdstream.recordings.export.text import LONGEST_NAME, ascii_words

# Three of them share a file's name, which may have 255 bytes.
LONGEST_LABEL = 40
NO_TASK = "unnamed"


@dataclass(frozen=True)
class BidsLabels:
    """The BIDS labels that the user gave with --subject, --session and --task."""

    subject: str | None = None
    session: str | None = None
    task: str | None = None

    def __post_init__(self) -> None:
        for name, text in vars(self).items():
            if text is not None and (
                not text or ascii_words(text) != [text] or text[LONGEST_LABEL:]
            ):
                raise InputError(
                    f"--{name} {text[:LONGEST_NAME]!r}: a BIDS label is up to {LONGEST_LABEL} "
                    "plain letters and digits. Leave out the rest."
                )


@dataclass(frozen=True)
class BidsEntities:
    """The subject, session and task that name a recording's files in a BIDS data set."""

    subject: str
    session: str | None
    task: str
    # What the subject's label was made from, unless the user chose it.
    code: str | None
    task_name: str

    @property
    def folder(self) -> str:
        return "/".join(self._entities)

    @property
    def prefix(self) -> str:
        return "_".join(self._entities)

    @property
    def _entities(self) -> list[str]:
        return [f"sub-{self.subject}", *([f"ses-{self.session}"] if self.session else [])]


def entities_of(
    contents: RecordingContents, labels: BidsLabels, file_stem: str, start_s: float
) -> BidsEntities:
    """Chooses a recording's subject, session and task.

    A visit's date is its session, so that a person's visits never clash.
    """
    visit = contents.header.visit or {}
    code, task_name = visit.get("participant") or file_stem, visit.get("task") or NO_TASK
    if not (subject := labels.subject or label(code)):
        raise InputError(
            f"{contents.name}: {code[:LONGEST_NAME]!r} has no plain letter or digit to make a "
            "BIDS label of. Give one with --subject."
        )
    date = date_of(contents, start_s)
    return BidsEntities(
        subject,
        labels.session or (f"{date:%Y%m%dT%H%M%S}" if date else None),
        labels.task or label(task_name) or NO_TASK,
        None if labels.subject else code,
        labels.task or task_name,
    )


def label(text: str) -> str:
    r"""Makes a BIDS label, of letters and digits only, from any text.

    >>> label("P-017"), label("4 \N{MULTIPLICATION SIGN} 10 m walk"), label("egait_left")
    ('P017', '4x10MWalk', 'egaitLeft')
    """
    first, *others = ascii_words(
        text.replace("\N{MULTIPLICATION SIGN}", "x").replace(" x ", "x")
    ) or [""]
    return "".join([first, *(word[0].upper() + word[1:] for word in others)])[:LONGEST_LABEL]
