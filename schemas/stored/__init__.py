"""What adasprt stores. Every record names the version of its format."""
