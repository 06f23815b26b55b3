"""The natural visibility graph and its 13 features."""
