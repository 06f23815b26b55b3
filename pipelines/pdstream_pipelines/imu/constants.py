"""Operators for a sensor on each foot. They take `(time, 6)` a foot: m/s², then deg/s."""

import numpy as np

RATE_HZ = 100
GRAVITY_M_S2 = 9.80665
ACCEL, GYRO = slice(0, 3), slice(3, 6)
# A foot at rest that reads less than this has had gravity taken out by its sensor.
NO_GRAVITY_M_S2 = 3.0
# An error of this much in acceleration weighs as much as one of this much in rotation.
ERROR_SCALES = np.repeat([10.0, 100.0], 3)
# Measures are of a foot's latest strides, and wait for a few.
MEMORY_STRIDES, WARM_UP_STRIDES = 30, 3
