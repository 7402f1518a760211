"""What data looks like: events, outputs, models, stored state and label files."""
