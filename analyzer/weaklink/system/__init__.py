"""From a chain and its failures to the system's reliability, and what each fix would gain."""
