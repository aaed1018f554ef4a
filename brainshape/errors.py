"""The exceptions that users meet."""


class InputError(ValueError):
    """Input was refused. The message names the file or subject, the cause and the remedy."""


class Cancelled(Exception):
    """The user stopped the work."""
