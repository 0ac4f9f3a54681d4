"""Errors that users see. Each names the place, and its hint names the remedy."""

import difflib
from collections.abc import Iterable

from trigpoint.messages import Message, listed


class TrigpointError(Exception):
    """A fault that the user can mend. The server raises it with `sqlstate`."""

    sqlstate = "22000"

    def __init__(
        self, message: str | Message, *, detail: str | None = None, hint: str | None = None
    ):
        self.message = str(message)
        super().__init__(self.message)
        self.coded = (
            message if isinstance(message, Message) else Message("error.other", text=message)
        )
        """For a warning that quotes this error."""
        self.detail = detail
        self.hint = hint


class InvalidInputError(TrigpointError):
    """An argument, option or stored value makes no sense."""

    sqlstate = "22023"


class NotFoundError(TrigpointError):
    """A name or id is not in the register."""

    sqlstate = "42704"


class MissingDataError(TrigpointError):
    """The register lacks something that the computation needs."""

    sqlstate = "55000"


class TooLargeError(TrigpointError):
    """The work would pass a stated limit."""

    sqlstate = "54000"


class BusyError(TrigpointError):
    """Others hold what the work needs. It may succeed later."""

    sqlstate = "55P03"


class UndeterminedError(TrigpointError):
    """The observations and the datum leave some stations free to move."""

    sqlstate = "22T01"


class NotConvergedError(TrigpointError):
    """The iteration did not settle."""

    sqlstate = "22T02"


def quoted(names: Iterable[object], most: int | None = 12) -> str:
    """`"A", "B" and 3 more`, for messages."""
    every = list(names)
    return Message("list.names", names=listed(every, most or len(every))).text()


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A hint that offers the nearest of `choices`, or lists them."""
    known = sorted(choices)
    nearest = difflib.get_close_matches(word, known, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from {quoted(known, most=30)}." if known else "There is none to choose from."
