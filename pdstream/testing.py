"""Checks that an operator, a driver or a pipeline keeps its contract."""
