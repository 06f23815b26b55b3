"""Hands a recording to other tools, as CSV, WAV, XDF or Motion-BIDS."""
