"""The fusion of gait, speech and handwriting."""
