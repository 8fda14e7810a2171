"""A small web shop. Its database and outside services are simulated."""
