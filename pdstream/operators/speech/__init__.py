"""Operators for 16 kHz speech. None of them depends on the gain."""
