"""Scripts that build, refresh and check the book."""
