"""Reshaping a table, step by step, until it has a row for each label."""
