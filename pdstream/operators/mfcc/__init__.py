"""Mel-frequency cepstral coefficients, of speech and of gait."""
