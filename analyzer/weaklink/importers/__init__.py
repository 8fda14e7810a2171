"""Other tools' files, into the store or as failure data."""
