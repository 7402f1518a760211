"""Checking a guessed reading against the data, and asking where it fails."""
