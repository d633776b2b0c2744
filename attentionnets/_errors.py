"""The error that the command line shows as one line, with no traceback."""


class InputError(ValueError):
    """Something that the user supplied can't be used; the message names it and the cause."""


def describe(error: BaseException) -> str:
    """The cause of an error in plain words, without the ``[Errno 13]`` of an OSError."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return str(error) or type(error).__name__


def explain(error: BaseException) -> str:
    """The cause of an error, after the file that it is about, if any."""
    filename = error.filename if isinstance(error, OSError) else None
    return f"{filename}: {describe(error)}" if filename else describe(error)
