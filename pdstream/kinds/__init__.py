"""The kinds of sensor data, each declared once: channels, units, rates, labels and plots."""
