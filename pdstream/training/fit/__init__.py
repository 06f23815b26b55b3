"""Fits each part of a model."""
