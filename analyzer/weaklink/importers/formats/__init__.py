"""The formats of other tracing tools, read into spans."""
