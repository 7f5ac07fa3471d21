"""Builds C against the board link, and puts programs on the far end of a pseudo-terminal."""

import contextlib
import os
import random
import re
import select
import shutil
import subprocess
import sys
import threading
import tty

from femtosat_tools.cli import main
from support import ROOT, program

EXAMPLE = ROOT / "examples" / "c-firmware"
STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Wshadow", "-Werror", "-pedantic"]


def compiled(folder, source, *flags):
    """`source` and the exported client, built for this computer."""
    assert main(["export", "c", "-o", str(folder), "--force"]) == 0
    built = folder / source.stem
    command = [program("gcc"), "-std=c99", *STRICT, *flags, f"-I{folder}", "-o", built]
    subprocess.run([*command, source, folder / "femtosat_link.c"], check=True)
    return built


def built_example(folder, target, *, patch=None):
    """A copy of the example, made by its own Makefile. `patch` is (file, old text, new text)."""
    shutil.copytree(EXAMPLE, folder, ignore=shutil.ignore_patterns("build"), dirs_exist_ok=True)
    if patch:
        name, old, new = patch
        text = (folder / name).read_text()
        assert text.count(old) == 1
        (folder / name).write_text(text.replace(old, new))
    compiler = program("gcc" if target == "host" else "arm-none-eabi-gcc")
    settings = [f"FEMTOSAT={sys.executable} -m femtosat_tools", f"CC={compiler}"]
    subprocess.run([program("make"), "-s", "-C", folder, target, *settings], check=True)
    return folder


@contextlib.contextmanager
def qemu_on_a_pty(image):
    """Yields the name of the port that QEMU makes for the UART."""
    command = [program("qemu-system-arm"), "-M", "microbit", "-nodefaults", "-display", "none"]
    command += ["-serial", "pty", "-kernel", image]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as qemu:
        try:
            yield re.search(r"/dev/pts/\d+", qemu.stdout.readline())[0]
        finally:
            qemu.kill()


@contextlib.contextmanager
def far_end(behave):
    """Yields a port's name, while a thread runs `behave(end, done)` on the other end of it."""
    master, slave = os.openpty()
    tty.setraw(slave)
    done = threading.Event()
    with os.fdopen(master, "r+b", buffering=0) as end:
        thread = threading.Thread(target=behave, args=(end, done))
        thread.start()
        try:
            yield os.ttyname(slave)
        finally:
            done.set()
            thread.join()
            os.close(slave)


class Noise:
    """Damages, drops or adds one byte in about every `interval`, and counts which it did."""

    def __init__(self, seed, interval):
        self.counts = {"damage": 0, "drop": 0, "add": 0}
        self._random = random.Random(seed)
        self._interval = interval

    def __call__(self, data):
        return b"".join(map(self._carry, data))

    def _carry(self, byte):
        if self._random.randrange(self._interval):
            return bytes([byte])
        what = self._random.choice(list(self.counts))
        self.counts[what] += 1
        # The framing's own bytes do the most harm.
        stray = self._random.choice([0xC0, 0xDB, self._random.randrange(256)])
        damaged = stray if stray != byte else byte ^ 1
        return bytes({"damage": [damaged], "drop": [], "add": [stray, byte]}[what])


def relay(port, to_bench=bytes, to_software=bytes):
    """For `far_end`: passes bytes to and from another port, through a function each way."""

    def behave(end, done):
        with os.fdopen(os.open(port, os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as software:
            tty.setraw(software)
            routes = {end: (to_software, software), software: (to_bench, end)}
            while not done.is_set():
                for source in select.select(list(routes), [], [], 0.05)[0]:
                    change, sink = routes[source]
                    sink.write(change(source.read(4096)))

    return behave
