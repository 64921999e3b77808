"""Where a loaded universe came from, so that its options can be varied like any parameter."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from epocpy.core.compare import changes, same
from epocpy.core.part import Part, rebuilt
from epocpy.errors import ModelError, unknown

if TYPE_CHECKING:
    from epocpy.core.universe import Universe


@attrs.frozen(eq=False)
class Origin:
    builder: Callable[..., Universe]
    options: Mapping[str, Any]
    pristine: Universe  # as the builder returned it

    def reloaded(self, edited: Universe, options: Mapping[str, Any]) -> Universe:
        """Build again with other options, and carry over whatever the user has changed since loading."""
        fresh = build(self.builder, {**self.options, **options})
        for attribute, mine in vars(edited).items():
            before = getattr(self.pristine, attribute, None)
            if attribute == "origin" or same(before, mine):
                continue
            if isinstance(mine, dict) and isinstance(before, dict):
                _carry_over(before, mine, getattr(fresh, attribute))
            elif isinstance(mine, list) and isinstance(before, list) and mine[: len(before)] == before:
                getattr(fresh, attribute).extend(mine[len(before) :])
            else:
                setattr(fresh, attribute, mine)
        return fresh


def _carry_over(before: dict[str, Any], mine: dict[str, Any], fresh: dict[str, Any]) -> None:
    for name in before.keys() - mine.keys():
        fresh.pop(name, None)
    for name, value in mine.items():
        if name in before and same(before[name], value):
            continue
        if isinstance(value, Part) and {type(before.get(name)), type(fresh.get(name))} == {type(value)}:
            value = rebuilt(fresh[name], name, changes(before[name], value, name))
        fresh[name] = value


def option_defaults(builder: Callable[..., Any]) -> dict[str, Any]:
    """A builder's named options. One with no default has `inspect.Parameter.empty`."""
    parameters = inspect.signature(builder).parameters.values()
    return {p.name: p.default for p in parameters if p.kind in (p.KEYWORD_ONLY, p.POSITIONAL_OR_KEYWORD)}


def build(builder: Callable[..., Universe], options: Mapping[str, Any]) -> Universe:
    """Call a function that composes a universe, and have the universe remember it."""
    from epocpy.core.universe import Universe

    defaults = option_defaults(builder)
    takes_any = any(p.kind is p.VAR_KEYWORD for p in inspect.signature(builder).parameters.values())
    chosen = {**defaults, **options}
    problems = [
        unknown("option", name, defaults) for name in options if name not in defaults and not takes_any
    ]
    problems += [
        f"the option {name!r} needs a value" for name, at in chosen.items() if at is inspect.Parameter.empty
    ]
    if problems:
        raise ModelError(problems)
    made = builder(**chosen)
    if not isinstance(made, Universe):
        raise ModelError(f"{getattr(builder, '__name__', builder)}() returned {made!r}; expected a Universe")
    made = made.copy()
    made.origin = None
    made.origin = Origin(builder, chosen, made.copy())
    return made
