"""Sound from a microphone."""

from pdstream.core.kind import Kind
from pdstream.core.limits import HIGHEST_RATE_HZ

FULL_SCALE = "full_scale"
# The speech pipeline hears up to 3,800 Hz. With less, a healthy voice scores as a patient's.
LOWEST_AUDIO_RATE_HZ = 8000.0
AUDIO_KIND = Kind(
    name="audio",
    sensor="microphone",
    channels={"audio": FULL_SCALE},
    rates_hz=(LOWEST_AUDIO_RATE_HZ, HIGHEST_RATE_HZ),
    modality="speech",
    pipeline="speech",
)
# Sound at any other rate is resampled before it reaches the bus.
AUDIO = AUDIO_KIND.stream(16_000.0)
