"""A Shimmer's calibration of one sensor, as the unit sends it and as its SD files hold it."""

import struct
from typing import NamedTuple, Self

import numpy as np

from pdstream.arrays import Floats

CALIBRATION = struct.Struct(">3h3h9b")
# A gyroscope's sensitivities are stored in hundredths.
GYRO_SCALE = 100


class Calibration(NamedTuple):
    """One Shimmer sensor's calibration, which converts between counts and values."""

    offsets: Floats
    sensitivities: Floats
    alignment: Floats

    @classmethod
    def unpack(cls, block: bytes, stored_scale: int) -> Self | None:
        """Parses a stored calibration.

        None if the unit stores none, as with all 00 or all FF, or one that cannot be used.
        """
        numbers = np.array(CALIBRATION.unpack(block), dtype=float)
        sensitivities, alignment = numbers[3:6] / stored_scale, numbers[6:].reshape(3, 3) / 100
        if (sensitivities <= 0).any() or abs(np.linalg.det(alignment)) < 0.5:
            return None
        return cls(numbers[:3], sensitivities, alignment)

    def pack(self, stored_scale: int) -> bytes:
        numbers = np.r_[
            self.offsets, self.sensitivities * stored_scale, self.alignment.ravel() * 100
        ]
        return CALIBRATION.pack(*np.rint(numbers).astype(int))

    def to_values(self, counts: Floats) -> Floats:
        values: Floats = np.linalg.solve(
            self.alignment, ((counts - self.offsets) / self.sensitivities).T
        ).T
        return values

    def to_counts(self, values: Floats) -> Floats:
        counts: Floats = values @ self.alignment.T * self.sensitivities + self.offsets
        return counts

    def equals(self, other: Self) -> bool:
        return all(map(np.array_equal, self, other))
