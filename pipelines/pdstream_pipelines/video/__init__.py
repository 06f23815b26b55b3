"""A filmed walk: its operators and its pipeline."""
