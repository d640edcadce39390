"""Training and figures of the beat detector, the delineator and the classifier."""
