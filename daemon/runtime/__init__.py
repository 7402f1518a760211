"""The daemon's loops: partitions, clock, refit and peers."""
