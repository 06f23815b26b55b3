"""Visibility graphs of gait and speech, fused."""
