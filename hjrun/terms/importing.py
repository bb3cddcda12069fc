"""Running a user's Python files from their content as it was first read."""

import importlib
import sys
import sysconfig
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

# The `__name__` of a file that is run by its path, as in `runpy`.
SCRIPT = "<run_path>"


@dataclass(eq=False)
class Sources:
    """The content of each file that has been read. It travels to workers with their tasks."""

    cwd: Path = field(default_factory=Path.cwd)  # Where modules are looked for.
    contents: dict[Path, bytes] = field(default_factory=dict)

    def read(self, file: Path) -> bytes:
        """The content that `file` had when it was first asked for."""
        if file not in self.contents:
            self.contents[file] = file.read_bytes()
        return self.contents[file]


class Loaded(NamedTuple):
    """A file or a module that has been run."""

    names: dict[str, Any]
    root: Path | None  # The folder of the user's modules. None for an installed library.
    files: dict[Path, bytes]  # What was run below `root`, in that order.


_loaded: dict[tuple[str, Path], Loaded] = {}
# The user's modules in sys.modules, and the user's folders in sys.path.
_modules: set[str] = set()
_folders: list[str] = []


def load(place: str, sources: Sources) -> Loaded:
    """Run the file or import the module `place`, unless this process has run the same content."""
    key = (place, sources.cwd)
    if key not in _loaded or not _is_current(_loaded[key], sources):
        _loaded[key] = _load(place, sources)
    return _loaded[key]


def own_modules() -> list[ModuleType]:
    """The user's modules that the last function to be loaded has imported."""
    return [sys.modules[name] for name in _modules if name in sys.modules]


def locate(place: str, sources: Sources) -> tuple[Path | None, Path | None]:
    """The file of `place`, and the folder of the user's modules beside it. No code is run."""
    if place.endswith(".py"):
        file = sources.cwd / Path(place).expanduser()
        return file, file.parent
    importlib.invalidate_caches()
    folders = [*(folder for folder in sys.path if folder not in _folders), str(sources.cwd)]
    for part in place.split("."):
        if (spec := PathFinder.find_spec(part, folders)) is None:
            # A module that is built in, or that an import hook finds.
            origin = getattr(sys.modules.get(place), "__file__", None)
            return Path(origin) if origin and place not in _modules else None, None
        folders = list(spec.submodule_search_locations or ())
    if spec is None or spec.origin is None:
        return None, None
    file = Path(spec.origin).absolute()
    root = file.parents[place.count(".") + bool(folders)]
    library = root.name.endswith("-packages") or root.is_relative_to(sysconfig.get_path("stdlib"))
    return file, None if library else root


def _is_current(loaded: Loaded, sources: Sources) -> bool:
    try:
        return all(sources.read(file) == content for file, content in loaded.files.items())
    except OSError:
        return False


def _load(place: str, sources: Sources) -> Loaded:
    file, root = locate(place, sources)
    # Each place imports its modules anew, so that `files` has all that it depends on.
    while _modules:
        sys.modules.pop(_modules.pop(), None)
    _search(root or sources.cwd)
    finder = _Finder(sources, root)
    sys.meta_path.insert(0, finder)
    try:
        if file and place.endswith(".py"):
            module = _run(file, finder.compiled(file))
        else:
            module = importlib.import_module(place)
    finally:
        sys.meta_path.remove(finder)
    return Loaded(vars(module), root, finder.files)


def _search(folder: Path) -> None:
    """Have imports look in `folder` after the libraries, and before the user's other folders."""
    others = [entry for entry in sys.path if entry not in _folders]
    if str(folder) not in others:
        _folders[:] = dict.fromkeys([str(folder), *_folders])
    sys.path[:] = [*others, *_folders]


def _run(file: Path, code: CodeType) -> ModuleType:
    # Dataclasses look their module up while they are defined.
    module = sys.modules[SCRIPT] = ModuleType(SCRIPT)
    module.__file__ = str(file)
    try:
        exec(code, vars(module))
    finally:
        sys.modules.pop(SCRIPT, None)
    return module


@dataclass(eq=False)
class _Finder:
    """An import hook that takes the modules in `root` from `sources`, and not from the disk."""

    sources: Sources
    root: Path | None
    files: dict[Path, bytes] = field(default_factory=dict)

    def compiled(self, file: Path) -> CodeType:
        self.files[file] = self.sources.read(file)
        return compile(self.files[file], file, "exec", dont_inherit=True)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        top = name.partition(".")[0]
        spec = PathFinder.find_spec(name, path) if self.root and top != "hjrun" else None
        if not (self.root and spec and isinstance(spec.loader, SourceFileLoader)):
            return None
        file = Path(spec.loader.path).absolute()
        if file != self.root / f"{top}.py" and not file.is_relative_to(self.root / top):
            return None
        spec.loader = _Loader(name, file, self)
        _modules.add(name)
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, file: Path, finder: _Finder) -> None:
        super().__init__(name, str(file))
        self.finder = finder

    def get_code(self, fullname: str) -> CodeType:
        return self.finder.compiled(Path(self.path))
