"""Learning more than two classes: each worker's confusion matrix."""
