"""Finding plugins. One that is broken gives a warning that names it, and stops nothing else."""

from __future__ import annotations

import pkgutil
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import pluggy

from epocpy import hookspecs
from epocpy.core.part import Part
from epocpy.errors import ModelError, ModelWarning

GROUP = "epocpy"


@contextmanager
def _tolerating(plugin: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        warnings.warn(
            f"the plugin {plugin!r} is broken and was left out: {type(error).__name__}: {error}",
            ModelWarning,
            stacklevel=3,
        )


def _new_manager() -> pluggy.PluginManager:
    plugins = pluggy.PluginManager(GROUP)
    plugins.add_hookspecs(hookspecs)
    return plugins


def _register(plugins: pluggy.PluginManager, plugin: object, name: str | None) -> None:
    try:
        plugins.register(plugin, name)
        plugins.check_pending()
    except pluggy.PluginValidationError:
        plugins.unregister(plugin)
        raise


@cache
def manager() -> pluggy.PluginManager:
    """The installed plugins. Register an object with it to add hooks without installing anything."""
    from importlib.metadata import entry_points

    plugins = _new_manager()
    for entry in entry_points(group=GROUP):
        name = f"{entry.name} ({entry.value})"
        with _tolerating(name):
            if not plugins.has_plugin(name):
                _register(plugins, _as_plugin(entry.load()), name)
    return plugins


def _as_plugin(loaded: Any) -> object:
    """An entry point may name a single class of part instead of a module with hooks."""
    if isinstance(loaded, type) and issubclass(loaded, Part):
        return type("SinglePart", (), {"epocpy_parts": hookspecs.hookimpl(lambda self: [loaded])})()
    return loaded


def imported(target: Any) -> Any:
    return pkgutil.resolve_name(target) if isinstance(target, str) else target


def _offers(hook: str, listed: Callable[[Any], Iterable[Any]] = list) -> list[tuple[str, Any]]:
    """What each plugin offers through a hook, built-in plugins first."""
    found: list[tuple[str, Any]] = []
    implementations = getattr(manager().hook, hook).get_hookimpls()
    for one in sorted(
        implementations, key=lambda i: (not i.function.__module__.startswith("epocpy."), i.plugin_name)
    ):
        with _tolerating(one.plugin_name):
            found += [(one.plugin_name, offer) for offer in listed(one.function() or ())]
    return found


def parts() -> list[type[Part]]:
    found = []
    for plugin, offer in _offers("epocpy_parts"):
        with _tolerating(plugin):
            if not issubclass(kind := imported(offer), Part):
                raise TypeError(f"{kind!r} is not an element, a response or another part")
            found.append(kind)
    return list(dict.fromkeys(found))


def universes() -> dict[str, Any]:
    """Builders by name, not yet imported."""
    found: dict[str, Any] = {}
    for plugin, (name, builder) in _offers("epocpy_universes", lambda offered: dict(offered).items()):
        if found.setdefault(name, builder) != builder:
            warnings.warn(
                f"the plugin {plugin!r} offers a universe {name!r}, but that name is taken",
                ModelWarning,
                stacklevel=2,
            )
    return found


def builders() -> dict[str, Callable[..., Any]]:
    """Every builder that can be imported."""
    found = {}
    for name, builder in sorted(universes().items()):
        with _tolerating(name):
            found[name] = imported(builder)
    return found


def commands() -> dict[str, Callable[..., None]]:
    found: dict[str, Callable[..., None]] = {}
    for plugin, (name, command) in _offers("epocpy_commands", lambda offered: dict(offered).items()):
        with _tolerating(plugin):
            found.setdefault(name, imported(command))
    return found


def readers() -> list[hookspecs.Reader]:
    return [reader for _, reader in _offers("epocpy_readers")]


def reader_for(path: Any) -> hookspecs.Reader | None:
    for plugin, reader in _offers("epocpy_readers"):
        with _tolerating(plugin):
            if reader.accepts(path):
                return reader  # type: ignore[no-any-return]
    return None


class RunHooks:
    """The run hooks of installed plugins, and of objects given to one run. Only the latter may stop it."""

    def __init__(self, given: Iterable[object] = ()) -> None:
        self._given = _new_manager()
        for hooks in given:
            try:
                _register(self._given, hooks, None)
            except pluggy.PluginValidationError as error:
                raise ModelError(f"hooks: {error}") from error
            if not self._given.get_hookcallers(hooks):
                raise ModelError(f"hooks: {hooks!r} has no method marked @epocpy.hookimpl")
        self._broken: set[str] = set()

    def is_given(self, hook: str) -> bool:
        return bool(getattr(self._given.hook, hook).get_hookimpls())

    def is_wanted(self, hook: str) -> bool:
        return self.is_given(hook) or bool(getattr(manager().hook, hook).get_hookimpls())

    def call(self, hook: str, **arguments: Any) -> None:
        getattr(self._given.hook, hook)(**arguments)
        for one in getattr(manager().hook, hook).get_hookimpls():
            if one.plugin_name not in self._broken:
                self._broken.add(one.plugin_name)
                with _tolerating(one.plugin_name):
                    one.function(*(arguments[name] for name in one.argnames))
                    self._broken.remove(one.plugin_name)
