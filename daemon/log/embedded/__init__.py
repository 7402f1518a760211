"""The log in one SQLite file, for one machine with no broker."""
