"""The live server: dashboard, API, metrics and receivers."""
