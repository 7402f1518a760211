"""What data looks like: events, outputs, models and stored state."""

from adasprt.compiled import prefer

prefer()
