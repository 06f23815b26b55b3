"""Lab Streaming Layer: its library, and raw streams, markers and estimates as its outlets."""
