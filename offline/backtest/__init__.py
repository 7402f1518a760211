"""What each policy would have spent and decided on labels already bought."""
