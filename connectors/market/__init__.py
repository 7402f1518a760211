"""A stand-in marketplace, for demos and tests."""
