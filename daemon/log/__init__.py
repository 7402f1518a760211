"""The log port and its two implementations."""
