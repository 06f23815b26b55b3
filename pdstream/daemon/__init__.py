"""The headless daemon: its config, its processes, and what it says of itself."""
