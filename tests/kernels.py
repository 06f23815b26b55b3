"""Puts the compiled kernels on disk, for the tests' processes to share."""

import numpy as np

from harness.support import shipped_estimator
from pdstream.training.fit.posteriors import posterior_moments

if __name__ == "__main__":
    for name in ("insole", "imu", "speech"):
        shipped_estimator(name).warm_up()
    posterior_moments(np.ones((1, 1)), np.ones((1, 1)))
