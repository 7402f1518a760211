"""What adasprt is measured against. Each module runs as a process of its own."""

PARTITIONS = 6


def weight(event):
    """The log-likelihood ratio of a label from a worker who is right four times in five."""
    label = event.get("label")
    return 0.0 if label is None else 1.386 if label else -1.386
