"""What `pytest --weaklink` loads. The flags themselves are in pytest_weaklink."""
