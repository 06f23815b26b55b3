"""Model bundles: load, check and predict."""
