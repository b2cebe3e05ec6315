"""What qdot raises and warns, and the phrases that its messages share."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in the user's input. The message names the place and the cure."""


class ConvergenceWarning(UserWarning):
    """A solver stopped before it reached its tolerance."""


def unknown(what: str, given: object, known: Iterable[str]) -> str:
    """Say that `given` is no known `what`, and suggest the nearest."""
    choices = list(known)
    nearest = get_close_matches(str(given).lower(), choices, n=1)
    cure = f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from {listing(choices, 24)}."
    return f"unknown {what} {given!r}. {cure}"


def listing(names: Sequence[str], most: int = 8) -> str:
    """Join names for a sentence, leaving out those past `most`."""
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of any InputError raised inside, unless it starts with that."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place} "):
            raise
        raise InputError(f"{place}: {error}") from None
