"""The one error that is the user's to fix."""


class InputError(ValueError):
    """Bad input or usage. The message is one line: the cause, then the cure."""
