"""Everything that changes during a run, as named arrays that a checkpoint can hold."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np


class Stateful:
    """An object that names, in `saved`, the attributes that change between iterations.

    Each is an array, a number, a random generator, another such object, or a list or named tuple
    of these. The names are keys in checkpoints, so a change to one needs a migration.
    """

    saved: tuple[str, ...] = ()


def _children(value: Any) -> dict[str, Any] | None:
    if isinstance(value, Stateful):
        return {name: getattr(value, name) for name in value.saved}
    if isinstance(value, tuple):
        return value._asdict()  # type: ignore[attr-defined]
    if isinstance(value, list):
        return {str(i): item for i, item in enumerate(value)}
    return {} if value is None else None


def snapshot(value: Any, key: str = "run") -> dict[str, np.ndarray]:
    """The arrays below `value`, keyed by their dotted path."""
    if isinstance(value, np.random.Generator):
        return {key: np.array(json.dumps(value.bit_generator.state))}
    children = _children(value)
    if children is None:
        return {key: np.asarray(value)}
    return {
        path: array
        for name, child in children.items()
        for path, array in snapshot(child, f"{key}.{name}").items()
    }


def restore(value: Any, arrays: Mapping[str, np.ndarray], key: str = "run") -> Any:
    """Load a snapshot into `value`, which was built in the same way, and return it."""
    if isinstance(value, np.random.Generator):
        value.bit_generator.state = json.loads(arrays[key].item())
        return value
    if isinstance(value, Stateful):
        # One at a time, because setting an attribute may rebuild the later ones.
        for name in value.saved:
            setattr(value, name, restore(getattr(value, name), arrays, f"{key}.{name}"))
        return value
    children = _children(value)
    if children is None:
        return arrays[key] if arrays[key].ndim else arrays[key].item()
    items = [restore(child, arrays, f"{key}.{name}") for name, child in children.items()]
    if value is None:
        return None
    return items if isinstance(value, list) else type(value)(*items)
