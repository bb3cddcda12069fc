"""Everything that changes during a run, as named arrays that a checkpoint can hold."""

import json
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np


class Stateful:
    """An object that lists, in `saved`, the names of what changes between iterations.

    Each is an array, a number, a random generator, another such object, or a list or named tuple
    of these. The names belong to the checkpoint format. `attributes` says where a name is kept if
    that is not the attribute of the same name, so code can be renamed without a migration.
    """

    saved: ClassVar[tuple[str, ...]] = ()
    attributes: ClassVar[Mapping[str, str]] = {}


class Wrapper:
    """An object with no state of its own, which a checkpoint sees as the one that it wraps."""

    wrapped: Any


def _children(value: Any) -> dict[str, Any] | None:
    if isinstance(value, Stateful):
        return {name: getattr(value, value.attributes.get(name, name)) for name in value.saved}
    if isinstance(value, tuple):
        return value._asdict()  # type: ignore[attr-defined]
    if isinstance(value, list):
        return {str(i): item for i, item in enumerate(value)}
    return {} if value is None else None


def _join(key: str, name: str) -> str:
    return f"{key}.{name}" if key else name


def snapshot(value: Any, key: str = "") -> dict[str, np.ndarray]:
    """The arrays below `value`, keyed by their dotted names."""
    if isinstance(value, Wrapper):
        return snapshot(value.wrapped, key)
    if isinstance(value, np.random.Generator):
        return {key: np.array(json.dumps(value.bit_generator.state))}
    children = _children(value)
    if children is None:
        return {key: np.asarray(value)}
    return {
        path: array
        for name, child in children.items()
        for path, array in snapshot(child, _join(key, name)).items()
    }


def restore(value: Any, arrays: Mapping[str, np.ndarray], key: str = "") -> Any:
    """Load a snapshot into a new `value`, and return it. What it lacks keeps its initial value."""
    if isinstance(value, Wrapper):
        restore(value.wrapped, arrays, key)
        return value
    if isinstance(value, Stateful):
        # One at a time, because setting an attribute may rebuild the later ones.
        for name in value.saved:
            place = value.attributes.get(name, name)
            setattr(value, place, restore(getattr(value, place), arrays, _join(key, name)))
        return value
    if isinstance(value, list | tuple):
        children = _children(value) or {}
        items = [restore(child, arrays, _join(key, name)) for name, child in children.items()]
        return items if isinstance(value, list) else type(value)(*items)
    if value is None or key not in arrays:
        return value
    if isinstance(value, np.random.Generator):
        value.bit_generator.state = json.loads(arrays[key].item())
        return value
    return arrays[key].copy() if arrays[key].ndim else arrays[key].item()
