"""The errors a user can cause, and help in wording them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

MOST_NAMES_SHOWN = 12


class UserError(ValueError):
    """One or more problems that the user can mend, listed in `problems`."""

    def __init__(self, problems: str | Iterable[str]) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n  - ".join([f"{len(self.problems)} problems:", *self.problems])


class ModelError(UserError):
    """A universe, or a request made of it, is wrong."""


class InputError(UserError):
    """A file is missing, or its contents cannot be used."""


class PluginError(ModelError):
    """A plugin broke the engine's rules. It would do so for any member, so the run stops at once."""


class ModelWarning(UserWarning):
    """The run goes on, but something deserves a look."""


class Problems(list[str]):
    """Problems gathered so that they can be reported together."""

    @contextmanager
    def at(self, place: str = "") -> Iterator[None]:
        """Note any user error raised inside the block under `place`, and carry on."""
        try:
            yield
        except UserError as error:
            self.extend(f"{place}: {problem}" if place else problem for problem in error.problems)

    def check(self, kind: type[UserError] = ModelError) -> None:
        if self:
            raise kind(self)


def listing(names: Iterable[object]) -> str:
    """Names in quotes, cut short if there are many."""
    shown = [repr(str(name)) for name in names]
    if len(shown) > MOST_NAMES_SHOWN:
        return f"{', '.join(shown[:MOST_NAMES_SHOWN])} and {len(shown) - MOST_NAMES_SHOWN} more"
    return ", ".join(shown)


def nearest(name: object, valid: Iterable[object], cutoff: float = 0.6) -> str | None:
    folded = {str(candidate).casefold(): str(candidate) for candidate in valid}
    close = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=cutoff)
    return folded[close[0]] if close else None


def unknown(what: str, name: object, valid: Iterable[object]) -> str:
    """Say that there is no `what` of this name, and what may have been meant."""
    choices = list(valid)
    if close := nearest(name, choices):
        return f"there is no {what} {name!r}; did you mean {close!r}?"
    expected = f"expected one of {listing(choices)}" if choices else "there are none"
    return f"there is no {what} {name!r}; {expected}"
