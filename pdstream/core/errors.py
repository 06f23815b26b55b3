"""The errors that a user can do something about."""


class PdstreamError(Exception):
    """A failure with a one-line message that gives the cause."""


class InputError(PdstreamError, ValueError):
    """Bad input or usage. The message names the file, the place, the cause and the cure."""
