"""Models of control flow. Arrays in, results out, no I/O."""
