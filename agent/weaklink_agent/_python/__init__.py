"""The Python recorder. It follows the C one part by part, and one test suite holds both to the same output."""
