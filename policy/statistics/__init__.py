"""What labels say about an object, and what more of them would be worth."""
