"""What a plugin's code shows of itself: which fields a hook writes, and which hooks are misspelt."""

from __future__ import annotations

import dis
import inspect
from collections.abc import Iterator
from types import CodeType

import attrs

from epocpy.core.caching import per_class
from epocpy.core.part import Part
from epocpy.errors import nearest

# What other frameworks call our hooks.
_ALIASES = {
    "update": "advance",
    "step": "advance",
    "run_one_step": "advance",
    "initialise": "setup",
    "initialize": "setup",
}


@attrs.frozen
class Writes:
    """Attributes that a hook plainly assigns to, and those that it only mentions and so might change."""

    sure: frozenset[str]
    maybe: frozenset[str]


def overrides(cls: type, hook: str) -> bool:
    """Whether a plugin defines a hook, or is content with the kernel's."""
    return not getattr(getattr(cls, hook), "__module__", "").startswith("epocpy.core.")


@per_class
def writes(cls: type, *hooks: str) -> Writes:
    sure: set[str] = set()
    seen: set[str] = set()
    waiting = [hook for hook in hooks if hasattr(cls, hook) and overrides(cls, hook)]
    while waiting:
        name = waiting.pop()
        if name not in seen:
            seen.add(name)
            for code in _method_code(cls, name):
                sure.update(_assigned(code))
                waiting.extend(code.co_names)
    if seen & {"remove", "send"}:
        seen |= {"biomass", "numbers"}
    return Writes(frozenset(sure), frozenset(seen - sure))


def _method_code(cls: type, name: str) -> Iterator[CodeType]:
    for base in cls.__mro__:
        member = vars(base).get(name)
        function = member.fget if isinstance(member, property) else member
        if inspect.isfunction(function) and not base.__module__.startswith("epocpy.core."):
            yield from _with_inner(inspect.unwrap(function).__code__)


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _assigned(code: CodeType) -> Iterator[str]:
    """Attributes set as `x.name = ...` or `x.name[...] = ...`."""
    loaded: dict[tuple[int | None, int | None], str] = {}
    for instruction in dis.get_instructions(code):
        at = instruction.positions
        begins = (at.lineno, at.col_offset) if at else (None, None)
        if instruction.opname == "STORE_ATTR":
            yield instruction.argval
        elif instruction.opname == "LOAD_ATTR":
            loaded.setdefault(begins, instruction.argval)
        elif instruction.opname in ("STORE_SUBSCR", "STORE_SLICE") and begins in loaded:
            yield loaded[begins]  # the subscript starts where its attribute does


@per_class
def misspelt_hooks(cls: type[Part]) -> tuple[str, ...]:
    """Complaints about methods that nearly match a hook, and that nothing in the class calls."""
    methods = {
        name: member
        for base in reversed(cls.__mro__)
        for name, member in vars(base).items()
        if inspect.isfunction(member) and not base.__module__.startswith("epocpy.core.")
    }
    called = {used for name in methods for code in _method_code(cls, name) for used in code.co_names}
    complaints = []
    for name, method in methods.items():
        if name in cls.hooks or name in called or name.startswith("__") or hasattr(method, "stages"):
            continue
        meant = nearest(name, cls.hooks, cutoff=0.79) or next(
            (h for h in cls.hooks if _one_slip(name, h)), None
        )
        if meant is None and (alias := _ALIASES.get(name)) in cls.hooks and not overrides(cls, alias):
            meant = alias
        if meant:
            complaints.append(f"the method {name!r} would never be called; did you mean {meant!r}?")
    return tuple(complaints)


def _one_slip(name: str, hook: str) -> bool:
    """One wrong letter, or two swapped: too little alike in a short word for the usual measure."""
    differing = sum(a != b for a, b in zip(name, hook, strict=False))
    return len(name) == len(hook) and (differing == 1 or (differing == 2 and sorted(name) == sorted(hook)))


@per_class
def staged_methods(cls: type) -> dict[str, tuple[str, ...]]:
    """Methods marked with `@stage`, in the order in which they were defined."""
    marked = {
        name: member
        for base in reversed(cls.__mro__)
        for name, member in vars(base).items()
        if inspect.isfunction(member) and hasattr(member, "stages")
    }
    return {name: member.stages for name, member in marked.items()}
