"""The dynamic program: value tables and stopping boundaries."""
