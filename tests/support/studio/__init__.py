"""A real Label Studio, and simulated people who work in it."""
