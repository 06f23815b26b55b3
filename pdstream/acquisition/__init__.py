"""From a driver's readings to timed frames, through lost links and wandering clocks."""
