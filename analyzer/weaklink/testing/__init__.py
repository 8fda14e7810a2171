"""What a test suite covers, what its failures point at, and which tests to write next."""
