"""The errors that libmgen reports to its user."""


class LibmgenError(Exception):
    """A failure with a message fit to show as it stands."""

    exit_status = 1


class InputError(LibmgenError):
    """The request or one of its files is wrong."""

    exit_status = 2


class TargetMissed(LibmgenError):
    """No result was found that meets the request."""


class ToolError(LibmgenError):
    """An outside tool is missing, failed or ran out of time."""
