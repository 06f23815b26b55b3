"""The daemon's child processes, and how they are supervised."""
