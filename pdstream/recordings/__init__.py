"""Finding, reading and replaying recordings."""
