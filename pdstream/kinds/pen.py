"""A pen on a tablet."""

from pdstream.core.kind import Kind

PEN_AXES = ("x", "y", "distance", "pressure", "azimuth", "altitude", "touching", "eraser")
# The source whose frames come from a browser.
PEN_PAD = "pen_pad"
PEN_KIND = Kind(
    name="pen",
    sensor="tablet",
    channels=dict.fromkeys(PEN_AXES, ""),
    rates_hz=None,
    modality="handwriting",
    pipeline="handwriting",
    tracked_point="pen_tip",
)
