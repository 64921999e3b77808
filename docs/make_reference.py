"""Writes docs/reference/ from the declarations, signatures and docstrings: python docs/make_reference.py"""

from __future__ import annotations

import importlib
import inspect
import pkgutil
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import typer

import epocpy as ep
from epocpy import plugins, registry
from epocpy.cli import application
from epocpy.core.fields import MISSING
from epocpy.core.part import declarations
from epocpy.experiments.evaluation import Evaluation
from epocpy.experiments.simulation import Simulation
from epocpy.io.manifest import summary
from epocpy.presentation.describe import part_rows

FOLDER = Path(__file__).parent / "reference"
NOTICE = "<!-- Written by docs/make_reference.py. Change the source, and run that. -->"
KERNEL = ("epocpy", "epocpy.io", "epocpy.testing", "epocpy.toolkit")
RETURNED = (Simulation, Evaluation)  # users are handed these, and never import them
OPTION = re.compile(r"(?<=\n)(\w+(?:, \w+)*): (.*(?:\n {4}.*)*)\n?", re.MULTILINE)


def pages() -> dict[str, str]:
    """The text of every page, by its file's name."""
    packages = [f"epocpy.plugins.{m.name}" for m in pkgutil.iter_modules(plugins.__path__) if m.ispkg]
    modules = [importlib.import_module(name) for name in (*KERNEL, *packages)]
    homes: dict[Any, str] = {}
    for module in modules:
        for name, thing in _offered(module):
            homes.setdefault(thing, f"[`{name}`]({_file(module)}#{name.lower()})")
    made = {
        "README.md": _index(modules),
        "universes.md": _universes(),
        "commands.md": _commands(),
        **{_file(module): _module(module, homes) for module in modules},
    }
    return {name: "\n\n".join(filter(None, [NOTICE, *blocks])) + "\n" for name, blocks in made.items()}


def _file(module: ModuleType) -> str:
    return f"{module.__name__.rpartition('.')[2]}.md"


def _offered(module: ModuleType) -> list[tuple[str, Any]]:
    """Its public classes and functions."""
    names = getattr(module, "__all__", None) or [
        name
        for name, thing in vars(module).items()
        if not name.startswith("_") and getattr(thing, "__module__", "") == module.__name__
    ]
    things = [(name, getattr(module, name)) for name in sorted(names, key=str.casefold)]
    if module is ep:
        things += [(kind.__name__, kind) for kind in RETURNED]
    return [(name, t) for name, t in things if callable(t) and t.__module__.startswith("epocpy")]


def _index(modules: Sequence[ModuleType]) -> Iterator[str]:
    yield "# Reference"
    yield "`epocpy describe NAME` shows the same for any universe or part, and for installed plugins too."
    rows = [
        ["[commands](commands.md)", "The command line and its flags."],
        ["[universes](universes.md)", "The options of each built-in universe."],
        *([f"[`{module.__name__}`]({_file(module)})", summary(module)] for module in modules),
    ]
    yield _table(["page", "holds"], rows)


def _universes() -> Iterator[str]:
    yield "# Universes"
    yield "Give an option as `ep.load(name, option=value)` or `--set option=value`. It can also be varied."
    for name, target in sorted(registry.universes().items()):
        builder = registry.imported(target)
        if not builder.__module__.startswith("epocpy."):
            continue
        about, defaults = inspect.getdoc(builder) or "", inspect.signature(builder).parameters
        meanings = {names: " ".join(text.split()) for names, text in OPTION.findall(about)}
        explained = {one for names in meanings for one in names.split(", ")}
        meanings |= {option: "" for option in defaults if option not in explained}
        rows = [
            [
                ", ".join(f"`{option}`" for option in names.split(", ")),
                ", ".join(f"`{_literal(defaults[option].default)}`" for option in names.split(", ")),
                _text(meaning),
            ]
            for names, meaning in meanings.items()
        ]
        yield f"## {name}"
        yield f"{_text(OPTION.sub('', about).strip())} See [its page](../models/{name}.md)."
        yield _table(["option", "default", "meaning"], rows)


def _commands() -> Iterator[str]:
    yield "# Commands"
    group: Any = typer.main.get_command(application())
    for name, command in group.commands.items():
        if not command.callback.__module__.startswith("epocpy."):
            continue
        rows = []
        for flag in command.params:
            is_option = flag.param_type_name == "option"
            usage = [*flag.opts, flag.metavar] if is_option else [flag.metavar or flag.name.upper()]
            default = "" if flag.default is None or flag.default is False else f"`{flag.default}`"
            rows.append([f"`{' '.join(filter(None, usage))}`", default, _text(flag.help or "")])
        yield f"## epocpy {name}"
        yield _text(inspect.cleandoc(command.help))
        yield _table(["argument", "default", "meaning"], rows)


def _module(module: ModuleType, homes: dict[Any, str]) -> Iterator[str]:
    yield f"# {module.__name__}"
    yield _prose(module)
    for name, thing in _offered(module):
        yield f"## {name}"
        if not isinstance(thing, type):
            yield f"`{name}{_signature(thing)}`"
            yield _prose(thing)
            continue
        is_part = issubclass(thing, ep.Part)
        if not is_part and thing not in RETURNED and inspect.isfunction(thing.__init__):  # type: ignore[misc]
            yield f"`{name}{_signature(thing.__init__)}`"  # type: ignore[misc]
        yield _prose(thing)
        if is_part:
            yield from _fields(thing, homes)
        if not is_part or module is ep:
            yield _members(thing)


def _fields(kind: type[ep.Part], homes: dict[Any, str]) -> Iterator[str]:
    """Its own fields, and a link to the nearest public class that has the rest."""
    base = next((parent for parent in kind.__mro__[1:] if parent in homes), None)
    inherited, declared = declarations(base) if base else {}, declarations(kind)
    rows = [
        [
            f"`{name}`",
            role,
            _text(unit),
            _text(bounds),
            "*required*"
            if declared[name].default is MISSING and not role.startswith("state")
            else _text(default),
            _text(meaning),
        ]
        for name, role, unit, bounds, default, meaning in part_rows(kind)
        if name not in inherited or _differ(inherited[name], declared[name])
    ]
    yield _table(["field", "role", "unit", "bounds", "default", "meaning"], rows)
    extends = [f"It extends {homes[base]}."] if base and base is not ep.Part else []
    yield " ".join([*extends, *[f"Source: {_text(kind.citation)}"] * bool(kind.citation)])


def _differ(one: Any, other: Any) -> bool:
    return one is not other and repr(one) != repr(other)


def _members(kind: type) -> str:
    rows, own = [], {}
    for parent in reversed(kind.__mro__):
        if parent.__module__.startswith("epocpy") and (parent is kind or parent.__name__ not in ep.__all__):
            own |= vars(parent)
    for name, member in own.items():
        member = getattr(member, "__func__", member)
        if name.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            rows.append([f"`{name}`", _text(summary(member))])
        elif inspect.isfunction(member):
            rows.append([f"`{name}{_signature(member)}`", _prose(member)])
    return _table(["member", "meaning"], rows)


def _signature(function: Any) -> str:
    words, keywords = [], False
    for name, parameter in inspect.signature(function).parameters.items():
        if name in ("self", "cls"):
            continue
        if parameter.kind is parameter.KEYWORD_ONLY and not keywords:
            words.append("*")
        keywords |= parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_POSITIONAL)
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")  # type: ignore[call-overload]
        default = "" if parameter.default is parameter.empty else f"={_literal(parameter.default)}"
        words.append(f"{stars}{name}{default}")
    return f"({', '.join(words)})"


def _literal(value: Any) -> str:
    """Only plain values are shown, since the others' text may hold an address or vary between versions."""
    leaves = value if isinstance(value, tuple) else [value]
    is_plain = all(leaf is None or type(leaf) in (bool, int, float, str) for leaf in leaves)
    return repr(value).replace("'", '"') if is_plain else "…"


def _prose(thing: Any) -> str:
    """A docstring as Markdown, with lines like "option: meaning" as a list."""
    return OPTION.sub(
        lambda match: f"- `{match[1]}`: {' '.join(match[2].split())}\n",
        _text(inspect.cleandoc(thing.__doc__ or "")),
    ).strip()


def _text(text: str) -> str:
    """Escape what Markdown would take for emphasis or a tag, except in code."""
    pieces = text.split("`")
    pieces[::2] = [re.sub(r"\*|<(?=\w)", r"\\\g<0>", piece) for piece in pieces[::2]]
    return "`".join(pieces)


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(" ".join(c.split()).replace("|", r"\|") for c in row) + " |" for row in rows]
    return "\n".join([f"| {' | '.join(columns)} |", "|---" * len(columns) + "|", *lines]) if lines else ""


def main() -> None:
    made = pages()
    FOLDER.mkdir(exist_ok=True)
    for old in FOLDER.glob("*.md"):
        if old.name not in made:
            old.unlink()
    for name, text in made.items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
    print(f"wrote {len(made)} pages to {FOLDER}")


if __name__ == "__main__":
    main()
