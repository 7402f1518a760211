"""The JSON that programs exchange with adasprt."""
