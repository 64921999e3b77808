"""The public names, signatures and flags, a line each. Run this file to write them to `public_api.txt`."""

import importlib
import inspect
import pkgutil
from pathlib import Path

import attrs
import typer

import epocpy as ep
from epocpy import plugins, registry, universes
from epocpy.cli import application
from epocpy.core.fields import MISSING
from epocpy.toolkit import declarations

SNAPSHOT = Path(__file__).with_suffix(".txt")
KERNEL = ("", ".toolkit", ".io", ".testing", ".presentation.page", ".presentation.style")
# Never made by users, but handed to them.
HANDED_OUT = (
    "epocpy.core.part:Context",
    "epocpy.core.web:Link",
    "epocpy.core.web:Route",
    "epocpy.engine.account:Account",
    "epocpy.engine.failures:Failure",
    "epocpy.engine.random:Random",
    "epocpy.experiments.evaluation:Evaluation",
    "epocpy.experiments.simulation:Simulation",
)
ENGINES_OWN = (
    *(f"{place.partition(':')[2]}.__init__" for place in HANDED_OUT),
    *(f"epocpy.{name}.__init__" for name in ("Result", "Step")),
    *(f"Account.{name}" for name in ("clear", "max_loss", "open", "total_losses")),
    *(f"Simulation.{name}" for name in ("resume", "start")),
)


def _default(value):
    is_plain = value is None or isinstance(value, bool | int | float | str)
    return f"={value!r}" if is_plain else "=..."


def _signature(function):
    words, starred = [], False
    for one in inspect.signature(function).parameters.values():
        if one.kind is one.KEYWORD_ONLY and not starred:
            words.append("*")
        starred |= one.kind in (one.KEYWORD_ONLY, one.VAR_POSITIONAL)
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        if one.name not in ("self", "cls"):
            words.append(stars + one.name + ("" if one.default is one.empty else _default(one.default)))
    return f"({', '.join(words)})"


def _of_class(name, kind, listed):
    """What it adds to those of its bases that have lines of their own."""
    bases = [base for base in kind.__mro__[1:] if base in listed]
    yield f"{name}: class of {bases[0].__name__}" if bases else f"{name}: class"
    hidden = [b for b in kind.__mro__ if b.__module__.startswith("epocpy") and not _is_base_of(bases, b)]
    is_part = issubclass(kind, ep.Part)
    inherited = {n: d for base in reversed(bases) for n, d in declarations(base).items()} if is_part else {}
    for field, declared in declarations(kind).items() if is_part else ():
        if declared is not inherited.get(field):
            default = "" if declared.default is MISSING else _default(declared.default)
            yield f"{name}.{field}{default}: {declared.role} {declared.unit or ''}".strip()
    if attrs.has(kind) and not is_part:
        yield from (f"{name}.{field.name}" for field in attrs.fields(kind) if field.name[0] != "_")
    members = {n: m for base in reversed(hidden) for n, m in vars(base).items()}
    for member, value in members.items():
        function = getattr(value, "__func__", value)
        is_public = member[0] != "_" or (member == "__init__" and not is_part)
        if is_public and not any(member in vars(base) for base in bases):
            if inspect.isfunction(function):
                yield f"{name}.{member}{_signature(function)}"
            elif isinstance(value, property) or type(value).__name__ == "cached_property":
                yield f"{name}.{member}"


def _is_base_of(kinds, base):
    return any(issubclass(kind, base) for kind in kinds)


def _names():
    packages = [f"epocpy{suffix}" for suffix in KERNEL]
    packages += [
        f"{top.__name__}.{one.name}"
        for top in (plugins, universes)
        for one in pkgutil.iter_modules(top.__path__)
    ]
    for package in packages:
        module = importlib.import_module(package)
        for name in getattr(module, "__all__", ()):
            yield f"{package.removeprefix('epocpy.')}.{name}", getattr(module, name)
    yield from ((place.partition(":")[2], pkgutil.resolve_name(place)) for place in HANDED_OUT)


def lines():
    named = list(_names())
    first = {value: name for name, value in reversed(named) if inspect.isclass(value)}
    found = set()
    for name, value in named:
        if inspect.isclass(value) and first[value] == name:
            found.update(_of_class(name, value, first))
        else:
            found.add(name + _signature(value) if inspect.isfunction(value) else name)
    found.update(f"load {name}{_signature(builder)}" for name, builder in registry.builders().items())
    for name, command in typer.main.get_command(application()).commands.items():
        found.update(f"$ epocpy {name} {' '.join(one.opts + one.secondary_opts)}" for one in command.params)
        found.add(f"$ epocpy {name}")
    return {line for line in found if not line.startswith(ENGINES_OWN)}


if __name__ == "__main__":
    SNAPSHOT.write_text("".join(f"{line}\n" for line in sorted(lines())), "utf-8")
