"""The one error that users see."""


class WeaklinkError(Exception):
    """Bad input, or a store that cannot be used. The message names the cause and the remedy."""
