"""argparse, with suggestions for what is mistyped and the same spellings in every command."""

import argparse
import contextlib
import difflib
import itertools
import os
import re
from collections.abc import Collection, Iterator
from typing import Any, NoReturn

from femtosat_drivers.errors import InputError
from femtosat_hil.config.durations import parse_duration_s

EXIT_USAGE = 2

_OUTPUT_FLAGS = ("-o", "--out", "--output")
"""A command that declares one of these takes them all. Its help shows only what it declares."""
_FLAGS_FOR_POSITIONALS = {"bench": ("--bench",), "output": _OUTPUT_FLAGS}
"""By the positional argument's `dest`."""
_DASHES = "-\u2013\u2014"  # A word processor turns -- into one of the other two.
_NEGATIVE = re.compile(r"-\.?\d")
_LIKENESS = 0.6


class Parser(argparse.ArgumentParser):
    """Its subparsers are of this class too, so each error carries its own command's name."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # With abbreviations, every new flag could break someone's script.
        kwargs["allow_abbrev"] = False
        super().__init__(*args, **kwargs)
        self._negative_number_matcher = _NEGATIVE  # Its own takes -5e3 for a flag.

    def error(self, message: str) -> NoReturn:
        if (commands := self._commands) and message.endswith(f"required: {commands.metavar}"):
            choices = ", ".join(commands.choices or ())
            message = f"name the {str(commands.metavar).lower()}: one of {choices}"
        self.exit(EXIT_USAGE, f"{self.prog}: {message}\nSee '{self.prog} --help'.\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> tuple[Any, list[str]]:
        """Leaves nothing unknown: what it cannot place is an error."""
        words = self._with_durations_joined(list(args))
        flags = [word.partition("=")[0] for word in self._own(words) if self._is_flag(word)]
        if "-h" in flags or "--help" in flags:
            self.print_help()
            self.exit()
        spellings = self._spellings()
        for flag in flags:
            self._check_flag(flag, spellings)
        with self._taking(flags, spellings) as moved:
            namespace, left_over = super().parse_known_args(words, namespace)
            for word in left_over:
                self._place(word, words, namespace, moved)
        self._check_bench(getattr(namespace, "bench", None))
        return namespace, []

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is None or value in action.choices:
            return
        choices = [str(choice) for choice in action.choices]
        known = [*choices, *(self._option_string_actions if action is self._commands else ())]
        near = isinstance(value, str) and _nearest(value, known)
        hint = f"did you mean {near}?" if near else f"choose from {', '.join(choices)}"
        if action.option_strings:
            self.error(f"{action.option_strings[-1]} cannot be {value!r}; {hint}")
        self.error(f"there is no {str(action.metavar or action.dest).lower()} {value!r}; {hint}")

    @property
    def _commands(self) -> argparse.Action | None:
        return next((one for one in self._actions if one.nargs == argparse.PARSER), None)

    def _own(self, words: list[str]) -> Iterator[str]:
        """Those that may be flags of this command, and not of one beneath it."""
        if self._commands:
            return itertools.takewhile(lambda word: word != "--" and self._is_flag(word), words)
        return itertools.takewhile(lambda word: word != "--", words)

    def _is_flag(self, word: str) -> bool:
        name = word.partition("=")[0]
        if name.startswith("-"):
            return name != "-" and " " not in name and not _NEGATIVE.match(name)
        return name[:1] in _DASHES and f"--{name.lstrip(_DASHES)}" in self._option_string_actions

    def _spellings(self) -> dict[str, argparse.Action]:
        """Every flag that is taken, declared or not."""
        found: dict[str, argparse.Action] = {}
        for action in self._actions:
            if not action.option_strings:
                found |= dict.fromkeys(_FLAGS_FOR_POSITIONALS.get(action.dest, ()), action)
            elif set(action.option_strings) & set(_OUTPUT_FLAGS):
                found |= dict.fromkeys(_OUTPUT_FLAGS, action)
        return found | self._option_string_actions

    def _check_flag(self, flag: str, spellings: Collection[str]) -> None:
        has_value_joined = flag[:2] in spellings and f"-{flag}" not in spellings  # As in -oout.csv.
        if flag in spellings or has_value_joined:
            return
        if near := _nearest(flag, spellings):
            hint = f"did you mean {near}?"
        elif commands := self._commands:
            hint = f"flags go after the {str(commands.metavar).lower()}"
        else:
            shown = [one.option_strings[-1] for one in self._actions if one.option_strings]
            hint = f"choose from {', '.join(shown)}"
        self.error(f"there is no flag {flag}; {hint}")

    @contextlib.contextmanager
    def _taking(
        self, flags: list[str], spellings: dict[str, argparse.Action]
    ) -> Iterator[list[argparse.Action]]:
        """Know the undeclared flags, and make a flag of each positional that was given as one."""
        used = {name: spellings[name] for flag in flags for name in {flag, flag[:2]} & {*spellings}}
        moved = {one: (name, one.nargs) for name, one in used.items() if not one.option_strings}
        declared = self._option_string_actions
        self._option_string_actions = declared | used
        for action, (name, _) in moved.items():
            action.option_strings, action.nargs = [name], None
        try:
            yield list(moved)
        finally:
            self._option_string_actions = declared
            for action, (_, nargs) in moved.items():
                action.option_strings, action.nargs = [], nargs

    def _place(
        self, word: str, words: list[str], namespace: Any, moved: list[argparse.Action]
    ) -> None:
        """argparse leaves over a positional that a flag has parted from the others."""
        for action in (one for one in self._actions if not one.option_strings):
            given: Any = getattr(namespace, action.dest, None)
            if action.nargs == "*" or (action.nargs == "?" and given is action.default):
                value = self._get_value(action, word)
                setattr(namespace, action.dest, [*given, value] if action.nargs == "*" else value)
                return
        if moved:
            flag, what = moved[0].option_strings[0], moved[0].dest
            self.error(f"{word!r} and {flag} both name the {what}; give only one")
        self.error(f"{word!r} is one argument too many{self._undashed(words)}")

    def _undashed(self, words: list[str]) -> str:
        """As in `femtosat run seed 3`."""
        flags = [f"--{word}" for word in words if f"--{word}" in self._option_string_actions]
        return f"; did you mean {flags[0]}?" if flags else ""

    def _check_bench(self, bench: object) -> None:
        """As in `femtosat run 6h`."""
        takes_duration = "--duration" in self._option_string_actions
        if takes_duration and not os.path.lexists(name := str(bench)) and _is_duration(name):
            self.error(f"there is no bench file {name}; did you mean --duration {name}?")

    def _with_durations_joined(self, words: list[str]) -> list[str]:
        """`--duration 1h 30m` needs no quotes."""
        joined: list[str] = []
        for word in words:
            action = self._option_string_actions.get(joined[-2]) if len(joined) > 1 else None
            if action and action.metavar == "TIME" and _continues(joined[-1], word):
                joined[-1] += f" {word}"
            else:
                joined.append(word)
        return joined


def _continues(duration: str, word: str) -> bool:
    # A bare number is joined too, so that it is refused as a duration and not as a file.
    whole = f"{duration} {word}ms" if word.isdecimal() else f"{duration} {word}"
    return bool(word) and not os.path.lexists(word) and _is_duration(whole)


def _is_duration(text: str) -> bool:
    try:
        parse_duration_s(text)
    except InputError:
        return False
    return True


def _nearest(word: str, known: Collection[str]) -> str | None:
    """Dashes and case are left out of the comparison, and a start counts as near."""
    bare = {one.lstrip("-").lower(): one for one in known}
    typed = word.lstrip(_DASHES).lower().replace("_", "-")
    if typed in bare:
        return bare[typed]
    started = [name for name in bare if typed and name.startswith(typed)]
    near = started or difflib.get_close_matches(typed, bare, 1, _LIKENESS)
    return " or ".join(bare[name] for name in near) or None
