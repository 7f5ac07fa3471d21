"""Hosts a Python function, which is given the board."""

import contextlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterator
from importlib.machinery import ModuleSpec
from pathlib import Path

from femtosat_drivers.board import Board
from femtosat_hil.computer.console import Console
from femtosat_hil.computer.foreign import ForeignSoftware
from femtosat_hil.computer.hosting import NoSuchSoftwareError
from femtosat_hil.config.loader import did_you_mean


class Function(ForeignSoftware):
    """What its closure or module holds outlives a reset, since the caller owns those."""

    runs_in_our_process = True

    def __init__(self, function: Callable[[Board], object], hang_limit_s: float) -> None:
        super().__init__(getattr(function, "__qualname__", type(function).__name__), hang_limit_s)
        self._function = _checked(function, self.name)

    def main(self, board: Board, console: Console) -> None:
        self._function(board)


class NamedFunction(ForeignSoftware):
    """Its module, and those that it imports from beside it, are run afresh at each boot."""

    runs_in_our_process = True

    def __init__(self, home: str, name: str, hang_limit_s: float) -> None:
        """`home` is a file or a module."""
        super().__init__(f"{home}:{name}", hang_limit_s)
        self._home, self._attribute = home, name
        self._is_file = home.lower().endswith(".py")
        self._folder = Path(home).parent if self._is_file else Path.cwd()

    def main(self, board: Board, console: Console) -> None:
        with _forgetting_imports(self._folder, self._home.partition(".")[0]):
            spec = self._find()
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            assert spec.loader is not None
            spec.loader.exec_module(module)
            if not hasattr(module, self._attribute):
                names = [name for name, one in vars(module).items() if inspect.isfunction(one)]
                advice = f"; {did_you_mean(self._attribute, names)}" if names else ""
                raise NoSuchSoftwareError(f"{self._home} has no function {self._attribute}{advice}")
            _checked(getattr(module, self._attribute), self.name)(board)

    def _find(self) -> ModuleSpec:
        spec = None
        if self._is_file:
            spec = importlib.util.spec_from_file_location("__flight__", self._home)
        else:
            with contextlib.suppress(ModuleNotFoundError):
                spec = importlib.util.find_spec(self._home)
        if spec is None or spec.loader is None:
            raise NoSuchSoftwareError(
                f"there is no module {self._home}; install it, or give FILE.py:{self._attribute}"
            )
        return spec


def _checked(function: object, name: str) -> Callable[[Board], object]:
    if not callable(function):
        raise NoSuchSoftwareError(f"{name} is not a function")
    if inspect.iscoroutinefunction(function) or inspect.isgeneratorfunction(function):
        raise NoSuchSoftwareError(f"{name} must be a plain function, with no async or yield")
    try:
        inspect.signature(function).bind("board")
    except TypeError:
        raise NoSuchSoftwareError(f"{name} must take one argument, the board") from None
    except ValueError:
        pass  # A compiled function need not tell its signature.
    return function


@contextlib.contextmanager
def _forgetting_imports(folder: Path, package: str) -> Iterator[None]:
    """Libraries stay imported: many cannot be imported twice."""
    before = dict(sys.modules)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            sys.path.remove(str(folder))
        for name, module in list(sys.modules.items()):
            top = name.partition(".")[0]
            is_beside = (folder / f"{top}.py").is_file() or (folder / top).is_dir()
            is_theirs = top in (package, "__flight__") or (
                is_beside and _is_in(module, folder / top)
            )
            if is_theirs and name in before:
                sys.modules[name] = before[name]
            elif is_theirs and not top.startswith("femtosat_"):
                del sys.modules[name]


def _is_in(module: object, stem: Path) -> bool:
    file = Path(getattr(module, "__file__", None) or stem)
    return file == stem.with_suffix(".py") or file.is_relative_to(stem)
