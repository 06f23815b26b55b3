"""The headless daemon: its config, its worker processes and its status."""
