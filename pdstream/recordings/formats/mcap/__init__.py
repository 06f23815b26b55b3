"""pdstream's own recordings, in MCAP."""
