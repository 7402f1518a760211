"""The commands under `adasprt connect`, and what they share."""
