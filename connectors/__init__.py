"""Clients of a daemon. They use only its public contract."""
