"""Transports: streams of bytes to and from a unit."""
