"""Handwriting on a pen tablet: its operators and its pipeline."""
