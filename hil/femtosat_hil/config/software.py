"""The value that names the software to fly, in a bench file or on the command line."""

import os
import re
import shlex
import shutil
from pathlib import Path

from femtosat_drivers.errors import InputError

SoftwareName = str | tuple[str, ...]

SERIAL = "serial:"
_FUNCTION = re.compile(r"(?P<home>.+\.py|[^\W\d][\w.]*):(?P<name>[^\W\d]\w*)", re.IGNORECASE)


def function_of(name: str) -> tuple[str, str] | None:
    """The file or module, and the function, if that is the form of `name`."""
    match = _FUNCTION.fullmatch(name)
    return (match["home"], match["name"]) if match else None


def anchored(name: object, folder: Path) -> object:
    """With each path in it taken from `folder`. It looks at files, and runs none."""
    if isinstance(name, list | tuple) and all(isinstance(word, str) for word in name):
        words = [_word(word, folder) for word in name]
        return [_path(words[0], folder), *words[1:]] if words and "/" in words[0] else words
    if not isinstance(name, str) or not (name := name.strip()):
        return name
    if "\0" in name:
        raise InputError("the software's name has a NUL character, which no path can hold")
    if name.lower().startswith(SERIAL):
        return SERIAL + _path(name[len(SERIAL) :].strip(), folder)
    if function := function_of(name):
        home, attribute = function
        if (folder / f"{home}.py").is_file():
            home += ".py"
        return f"{_path(home, folder) if home.lower().endswith('.py') else home}:{attribute}"
    if " " in name and not os.path.lexists(_path(name, folder)) and _is_command(name):
        return anchored(shlex.split(name), folder)
    return _path(name, folder)


def _is_command(name: str) -> bool:
    """As against a path with a space in it, which happens not to exist."""
    try:
        first = shlex.split(name)[0]
    except ValueError:
        return False
    return bool(shutil.which(first))


def _word(word: str, folder: Path) -> str:
    if "\0" in word:
        raise InputError("the software's command has a NUL character, which no word can hold")
    return _path(word, folder) if os.path.isfile(_path(word, folder)) else word  # noqa: PTH113


def _path(text: str, folder: Path) -> str:
    return str((folder / os.path.expanduser(text)).absolute())  # noqa: PTH111
