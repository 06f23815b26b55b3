"""Operators for a pen on a tablet."""
