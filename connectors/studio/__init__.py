"""Steers a Label Studio project: it compares each task with the daemon, and mends both."""
