"""Files of handwriting: SVC and the spiral data set's tables."""
