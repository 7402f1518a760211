"""What data looks like: events, outputs, models and stored state."""
