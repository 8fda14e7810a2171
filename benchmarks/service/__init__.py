"""One small JSON API over SQLite, in each framework. The tests serve it too."""
