"""Runs the script as `python FILE` would."""

import builtins
import sys
import threading
from pathlib import Path
from types import ModuleType, TracebackType

from femtosat_hil.computer.script import threads

_OURS = str(Path(__file__).parents[1]), "<frozen importlib"


def run(script: Path) -> None:
    main = sys.modules["__main__"] = ModuleType("__main__")
    vars(main).update(__file__=str(script), __builtins__=builtins)
    sys.argv = sys.argv[1:]
    sys.path.insert(0, str(script.resolve().parent))
    report = threading.excepthook
    threading.excepthook = lambda failure: report(_for_a_thread(failure))
    try:
        exec(compile(script.read_bytes(), script, "exec", dont_inherit=True), vars(main))
    except SystemExit:
        raise
    except BaseException as error:
        hide_our_frames(error)
        sys.excepthook(type(error), error, error.__traceback__)
        sys.exit(1)
    finally:
        threads.finish()


def hide_our_frames(error: BaseException | None, seen: tuple[BaseException, ...] = ()) -> None:
    if error is None or error in seen:
        return
    error.__traceback__ = _theirs(error.__traceback__)
    members = error.exceptions if isinstance(error, BaseExceptionGroup) else ()
    for other in (error.__cause__ or error.__context__, *members):
        hide_our_frames(other, (*seen, error))


def _theirs(frames: TracebackType | None) -> TracebackType | None:
    kept = []
    while frames:
        if not frames.tb_frame.f_code.co_filename.startswith(_OURS):
            kept.append(frames)
        frames = frames.tb_next
    for one in reversed(kept):
        one.tb_next, frames = frames, one
    return frames


def _for_a_thread(failure: threading.ExceptHookArgs) -> threading.ExceptHookArgs:
    hide_our_frames(error := failure.exc_value)
    frames = error and error.__traceback__
    return threading.ExceptHookArgs((failure.exc_type, error, frames, failure.thread))
