"""Exports a recording for other tools, as CSV, WAV, XDF or Motion-BIDS."""
