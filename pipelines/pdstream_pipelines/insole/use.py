"""Says what a stream of insoles is good for: a model's features, or strides alone."""

from pdstream.core.frames import Stream
from pdstream.kinds.insole import FORCE, LOWEST_INSOLE_RATE_HZ, SENSORS
from pdstream.kinds.layouts import GAITPDB
from pdstream.kinds.soles import sole_of
from pdstream_pipelines.insole.gate import InsoleUse

OTHER_LAYOUT = "no severity model fits this layout of sensors; the gait measures need none"
TOO_SLOW = f"a severity needs {LOWEST_INSOLE_RATE_HZ:g} Hz or more; the gait measures are given"


def no_model_reason(stream: Stream) -> str | None:
    """Why a model of PhysioNet's insoles does not apply to a stream, or None if it does."""
    if sole_of(stream).name != GAITPDB:
        return OTHER_LAYOUT
    return TOO_SLOW if stream.rate_hz < LOWEST_INSOLE_RATE_HZ else None


def use_of(stream: Stream) -> InsoleUse:
    """Any eight sensors give features, for a lab that has trained a model on its own make."""
    sole = sole_of(stream)
    is_featured = len(sole.sensors) == SENSORS and stream.rate_hz >= LOWEST_INSOLE_RATE_HZ
    return InsoleUse(
        gives_features=is_featured,
        gives_timing_alone=bool(no_model_reason(stream)),
        is_in_newtons=set(stream.units) == {FORCE} or (sole.is_pressure and sole.has_areas),
    )
