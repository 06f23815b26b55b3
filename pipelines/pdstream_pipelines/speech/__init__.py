"""Speech: its operators and its pipeline."""
