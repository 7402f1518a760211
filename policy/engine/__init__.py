"""The state machine that turns events into requests and decisions."""
