"""Models of a system that are written before its code exists."""
