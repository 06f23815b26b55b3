"""A pen on a tablet."""

PEN_AXES = ("x", "y", "distance", "pressure", "azimuth", "altitude", "touching", "eraser")
# The source whose frames come from a browser.
PEN_PAD = "pen_pad"
