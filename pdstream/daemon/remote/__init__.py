"""The link to an acquiring host."""
