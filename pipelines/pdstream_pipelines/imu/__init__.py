"""An IMU on each foot: its operators and its pipeline."""
