"""Force insoles: their operators and their pipeline."""
