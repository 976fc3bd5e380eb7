"""How any step of the analysis declines to judge."""


class NoVerdict(Exception):
    """The message is the reason."""
