"""The measures of speech."""

from pdstream.core.measures import Measure

MEASURES = (
    Measure(
        "syllable_rate_hz",
        "Syllable rate",
        "Hz",
        "Syllables a second, while they repeat.",
        decimals=1,
    ),
    Measure(
        "syllable_irregularity",
        "Syllable irregularity",
        "",
        "The mean absolute deviation of the intervals between repeated syllables, as a share of"
        " their median.",
    ),
    Measure(
        "speech_share",
        "Speech share",
        "",
        "The share of the second's frames that hold speech.",
    ),
    Measure(
        "pitch_hz",
        "Pitch",
        "Hz",
        "The median fundamental frequency of the second's voiced frames.",
        decimals=1,
    ),
)
