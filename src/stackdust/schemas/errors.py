"""The one exception that users are meant to see."""


class StackdustError(Exception):
    """A command could not run. The message names the cause and what to do."""


def explained(error: BaseException) -> str:
    """Any failure as a message for users."""
    if isinstance(error, StackdustError):
        return str(error)
    if isinstance(error, OSError):
        where = f" ({error.filename})" if error.filename else ""
        return f"A file could not be read or written: {error.strerror or error}{where}."
    return (
        f"stackdust failed unexpectedly: {type(error).__name__}: {error}. "
        "Please report this; STACKDUST_DEBUG=1 shows where."
    )
