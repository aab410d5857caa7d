"""The errors that a user may meet. Each is one line, and carries the command's exit status."""

import difflib
from collections.abc import Iterable


class SkyloomError(Exception):
    """Base of every error that Skyloom reports without a traceback."""

    exit_status = 1


class RunError(SkyloomError):
    """The work ran but gave no result: a ring that is still, an aborted transient, an unroutable net."""

    exit_status = 1


class InputError(SkyloomError):
    """A name, value or file that the user gave is wrong."""

    exit_status = 2


class ToolError(SkyloomError):
    """A tool that Skyloom needs is missing or broke."""

    exit_status = 3


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: its nearest neighbour, or the choices."""
    choices = sorted(known)
    if close := difflib.get_close_matches(name, choices, n=1, cutoff=0.5):
        return f"did you mean '{close[0]}'?"
    if not choices:
        return "there are none"
    more = ", ..." if len(choices) > 20 else ""
    return f"choose from {', '.join(choices[:20])}{more}"
