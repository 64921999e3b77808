"""Matching saved work to the model that made it."""

from __future__ import annotations

from collections.abc import Mapping

from epocpy.core.checksum import STRUCTURE, checksum
from epocpy.experiments.members import Members


def fingerprint(members: Members) -> dict[str, str]:
    """A checksum for each thing that decides a run's numbers, so that a change can be named."""
    found = {
        "the seed": checksum([members.seed, members.calm]),
        "the replicates": checksum(members.replicates),
        "the scenarios": checksum([members.scenarios.rows, members.scenarios.weights.round(12)]),
    }
    for index, group in enumerate(members.groups):
        suffix = f" in structure {index + 1}" if index else ""
        found |= {
            f"the universe's {name}{suffix}": checksum(getattr(group.universe, name)) for name in STRUCTURE
        }
        found |= {f"{name!r}{suffix}": checksum(part) for name, part in group.universe.parts.items()}
        given = {
            key: source for key, source in group.sources.items() if key not in group.universe.derivations
        }
        found[f"the varied values{suffix}"] = checksum(given)
    return found


def differences(saved: Mapping[str, str], now: Mapping[str, str]) -> str:
    return ", ".join(name for name in {**saved, **now} if saved.get(name) != now.get(name))
