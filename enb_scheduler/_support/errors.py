"""A command reports an `InputError` in one line. Any other ValueError is our bug, and keeps its traceback."""


class InputError(ValueError):
    """Something that a user gave is wrong, and the message says what."""
