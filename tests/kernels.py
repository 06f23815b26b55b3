"""Puts the compiled kernels on disk, for the tests' processes to share."""

import numpy as np

from pdstream.plugins import load_pipeline
from pdstream.training.posteriors import posterior_moments

if __name__ == "__main__":
    for name in ("insole", "imu"):
        load_pipeline(name).make_observer().warm_up()
    posterior_moments(np.ones((1, 1)), np.ones((1, 1)))
