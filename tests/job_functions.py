"""Jobs for the runner's tests. Workers import this module, so it imports little itself."""

import os
import signal
import time
from pathlib import Path


def square(number):
    return number * number


def square_and_note(task):
    """Leaves a line in a file each time it runs."""
    number, log = task
    with Path(log).open("a") as file:
        print(number, file=file)
    return number * number


def die_once(task):
    """Job 2 kills its worker the first time."""
    number, folder = task
    marker = Path(folder, "died")
    if number == 2 and not marker.exists():
        marker.touch()
        die(number)
    return number * number


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def dawdle(task):
    """Job 0 ends once job 1 has begun; job 1 would take ten minutes."""
    number, folder = task
    if number == 0:
        return wait_for(Path(folder, "began").exists)
    try:
        Path(folder, "began").touch()
        return wait_for(lambda: False, 600)
    finally:
        Path(folder, "stopped").touch()


def refuse(text):
    from femtosat_drivers.errors import InputError

    raise InputError(text)


def wait_for(condition, timeout_s=120):
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "timed out"
        time.sleep(0.02)
    return result
