"""Plays a device's side of the wire, with the faults of a real link."""
