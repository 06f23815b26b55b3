"""Frames, their wire format, and the ZeroMQ sockets that carry them."""
