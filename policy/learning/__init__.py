"""Learning worker quality and the class prior from labels."""
