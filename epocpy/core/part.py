"""The base of every plugin object: declared fields, nested parts and copies."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

import attrs
from numpy.typing import ArrayLike

from epocpy.core.arrays import Array
from epocpy.core.caching import CACHE, CHANGING, STEADY, per_class
from epocpy.core.fields import DECLARATION, MISSING, Declaration
from epocpy.core.space import Space
from epocpy.errors import ModelError, PluginError, unknown

if TYPE_CHECKING:
    from epocpy.engine.random import Random

_CONTAINERS = (dict, list, tuple)


@attrs.frozen
class Context:
    """What a running part may know of its run. `times` are the edges of its steps, in decimal years."""

    members: int
    space: Space
    times: Array
    random: Random


class Host(Protocol):
    """The run's side of a running part."""

    @property
    def context(self) -> Context: ...

    def assign(self, name: str, value: Any) -> None: ...

    def fail(self, where: ArrayLike, reason: str, field: str) -> None: ...


class Part:
    """An object with declared fields. Subclasses become attrs classes; no decorator is needed.

    Elements and responses are parts. So is anything that they hold in a setting, such as a curve,
    whose parameters then live on its holder's areas and can be varied as `element.setting.parameter`.
    """

    citation: ClassVar[str] = ""
    hooks: ClassVar[tuple[str, ...]] = ("setup", "axes", "problems")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _adopt_new_defaults(cls)
        attrs.define(
            slots=False, init=False, kw_only=True, eq=False, repr=False, on_setattr=attrs.setters.NO_OP
        )(cls)

    def __init__(self, **values: Any) -> None:
        declared = declarations(type(self))
        # Kept for assembly, which lists all mistakes at once.
        self.__dict__["_unknown"] = tuple(name for name in values if name not in declared)
        known = {name: value for name, value in values.items() if name in declared}
        self.__attrs_init__(**{**_required(type(self)), **known})  # type: ignore[attr-defined]

    def axes(self, space: Space) -> Mapping[str, Sequence[Any]]:
        """The labels of the extra axes that this part's fields name."""
        return {}

    def problems(self) -> Iterable[str]:
        """What is wrong with this part's values as given, beyond what its declarations check."""
        return ()

    def setup(self) -> None:
        """Runs once a batch, after `vary`. Derived values, queues and spin-up belong here."""

    @property
    def context(self) -> Context:
        """The size, areas, times and random stream of the run; there from `setup` on."""
        if "_host" not in self.__dict__:
            raise PluginError(f"{type(self).__name__} has no context outside a run")
        host: Host = self.__dict__["_host"]
        return host.context

    def fail(self, where: ArrayLike, reason: str, field: str = "") -> None:
        """End the members for which `where`, shaped `(member, area, ...)`, is true anywhere."""
        self.__dict__["_host"].fail(where, reason, field)

    def evolve(self, **values: Any) -> Self:
        """A copy with some fields changed."""
        declared = declarations(type(self))
        if wrong := [name for name in values if name not in declared]:
            raise ModelError(f"{type(self).__name__}: {unknown('field', name, declared)}" for name in wrong)
        twin = copy.copy(self)
        twin.__dict__.update(values)
        return twin

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        for name in (CACHE, STEADY, CHANGING):
            twin.__dict__.pop(name, None)
        return twin

    def __setattr__(self, name: str, value: Any) -> None:
        store = self.__dict__
        if "_host" not in store or name[0] == "_":
            store[name] = value
        elif store.get(name, MISSING) is not value:  # `+=` hands back the same array
            store["_host"].assign(name, value)

    def __repr__(self) -> str:
        given = (
            f"{name}={value!r}"
            for name, declared in declarations(type(self)).items()
            if (value := getattr(self, name)) is not declared.default
        )
        return f"{type(self).__name__}({', '.join(given)})"


def _adopt_new_defaults(cls: type) -> None:
    """Let `every = "1 day"` in a subclass change an inherited field's default, keeping its declaration."""
    own = inspect.get_annotations(cls)
    inherited = {name: d for base in reversed(cls.__bases__) for name, d in declarations(base).items()}
    field_type = type(attrs.field())
    for name, value in list(vars(cls).items()):
        if name in inherited and not isinstance(value, field_type):
            if isinstance(value, property) or inspect.isfunction(value):
                raise PluginError(f"{cls.__name__}.{name} hides the field of that name; rename the method")
            setattr(cls, name, attrs.evolve(inherited[name], default=value).field())
        if isinstance(getattr(cls, name, None), field_type):
            own.setdefault(name, Any)
    cls.__annotations__ = own


@per_class
def declarations(cls: type) -> dict[str, Declaration]:
    """Every field of a class by name. Plain attrs fields count as settings."""
    # Inherited fields keep their places even when a subclass declares them again.
    found = {name: d for base in reversed(cls.__bases__) for name, d in declarations(base).items()}
    for field in attrs.fields(cls) if attrs.has(cls) else ():
        if field.init:
            default = field.default.factory() if _is_plain_factory(field.default) else field.default
            default = MISSING if default is attrs.NOTHING else default
            found[field.name] = field.metadata.get(DECLARATION) or Declaration("setting", "", default=default)
    return found


def main_axes(cls: type) -> tuple[str, ...]:
    """The extra axes of the first state, against which the other fields are made to broadcast."""
    return next((d.axes for d in declarations(cls).values() if d.role == "state"), ())


def _is_plain_factory(default: Any) -> bool:
    return hasattr(default, "factory") and not default.takes_self


@per_class
def _required(cls: type) -> dict[str, Any]:
    return {
        field.name: MISSING for field in attrs.fields(cls) if field.init and field.default is attrs.NOTHING
    }


@per_class
def settings(cls: type) -> tuple[str, ...]:
    return tuple(name for name, declared in declarations(cls).items() if declared.role == "setting")


@per_class
def _parameters(cls: type) -> tuple[str, ...]:
    return tuple(name for name, declared in declarations(cls).items() if declared.role == "parameter")


def parameter_values(*parts: Part) -> list[Any]:
    """Those parameters of some parts, and of all that they hold, that can still change; for `remembered`."""
    values: list[Any] = []
    for part in parts:
        changing = part.__dict__.get(CHANGING)
        if changing is None:
            changing = _places(part, lambda held: _parameters(type(held)))
        for store, name in changing:
            values.append(store[name])
    return values


def _places(part: Part, chosen: Callable[[Part], Iterable[str]]) -> list[tuple[dict[str, Any], str]]:
    return [(vars(held), name) for _, held in walk(part, "") for name in chosen(held)]


def note_steady(part: Part, changing: Callable[[Part], Iterable[str]]) -> None:
    """Tell a part that is set up which parameters can still change, and have it forget what came before."""
    store = part.__dict__
    store[STEADY] = frozenset(_parameters(type(part))).difference(changing(part))
    store[CHANGING] = _places(part, changing)
    store.pop(CACHE, None)


def children(part: Part) -> Iterator[tuple[str, Any, Part]]:
    """The parts held in settings: the setting's name, the place within it (or None), and the part."""
    store = vars(part)
    for name in settings(type(part)):
        value = store[name]
        if value is None or type(value) is str:
            continue
        if isinstance(value, Part):
            yield name, None, value
        elif isinstance(value, _CONTAINERS) and value:
            items = value.items() if isinstance(value, dict) else enumerate(value)
            yield from ((name, place, item) for place, item in items if isinstance(item, Part))


def child_key(key: str, name: str, place: Any) -> str:
    # A response's parameters are addressed as the link's own.
    return key if name == "response" else f"{key}.{name}" if place is None else f"{key}.{name}.{place}"


def walk(part: Part, key: str) -> Iterator[tuple[str, Part]]:
    """A part and all that it holds, each with the prefix of its fields' keys."""
    yield key, part
    for name, place, child in children(part):
        yield from walk(child, child_key(key, name, place))


def rebuilt(part: Part, key: str, values: Mapping[str, Any]) -> Any:
    """A copy of a part and all that it holds, with the fields whose keys are in `values` changed."""
    twin = copy.copy(part)
    if values:
        fields = declarations(type(part))
        twin.__dict__.update({name: values[f"{key}.{name}"] for name in fields if f"{key}.{name}" in values})
    for name, place, child in list(children(twin)):
        new = rebuilt(child, child_key(key, name, place), values)
        if place is not None:
            held = getattr(twin, name)
            items: Any = dict(held) if isinstance(held, dict) else list(held)
            items[place] = new
            new = tuple(items) if isinstance(held, tuple) else items
        twin.__dict__[name] = new
    return twin
