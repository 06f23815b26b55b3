"""Force insoles."""

from pdstream.core.frames import FEET, Stream

# A table does not name its make. It is taken for that of the data set whose layout it has.
TABLE_MAKE = "gaitpdb"
INSOLES = Stream(
    kind="insole",
    rate_hz=100.0,
    channels=tuple(f"{foot}_{sensor}" for foot in FEET for sensor in range(1, 9)),
    units=("N",) * 16,
    make=TABLE_MAKE,
)
# Others are resampled. At 25 Hz the severity would move by as much as a third of a stage.
LOWEST_INSOLE_RATE_HZ = 48.0
