"""Where each labeling tool keeps the object, the worker and the label."""
