"""The most that pdstream takes in. Each is far above real use, and past it input is refused."""

from pdstream.core.errors import InputError

LARGEST_FILE_BYTES = 64 * 2**30
# A manifest, a workbook, a config or a model bundle is held in memory.
LARGEST_DOCUMENT_BYTES = 256 * 2**20
LARGEST_MESSAGE_BYTES = 64 * 2**20
LONGEST_LINE = 65_536
MOST_CHANNELS = 1024
LARGEST_SIGNAL = 1e9
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 0.001, 768_000.0
# Of insoles and IMUs, and of any table.
LOWEST_SENSOR_RATE_HZ, HIGHEST_SENSOR_RATE_HZ = 10.0, 5000.0
# With fewer, the steps of a filmed walk cannot be followed.
FEWEST_PICTURES_HZ = 5.0


def is_possible_rate(rate_hz: float) -> bool:
    """Whether a stream can have that rate. Zero is the rate of samples that come unevenly."""
    return rate_hz == 0 or LOWEST_RATE_HZ <= rate_hz <= HIGHEST_RATE_HZ


def check_size(place: object, size_bytes: int, largest_bytes: int) -> None:
    if size_bytes > largest_bytes:
        unit, name = (2**30, "GiB") if largest_bytes >= 2**30 else (2**20, "MiB")
        raise InputError(
            f"{place}: over the limit of {largest_bytes / unit:.4g} {name}. Check that it is the "
            "right file, or split it."
        )
