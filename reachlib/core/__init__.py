"""What a method is, and what it returns."""
