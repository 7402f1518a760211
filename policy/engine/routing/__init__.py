"""Whom an object asks: one class for each value of the setting `routing`."""
