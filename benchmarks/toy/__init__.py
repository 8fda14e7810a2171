"""Two modules with nothing in them but calls."""
