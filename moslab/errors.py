"""The failures that are shown to users as a message, without a traceback."""


class InputError(ValueError):
    """A file or an option is wrong. The message names the file, the row, the cause and the remedy."""


class UnavailableError(RuntimeError):
    """Something cannot run here, such as a network without its weights. The message says why."""


class MoslabWarning(UserWarning):
    """The result stands, but its user should know something about it."""
