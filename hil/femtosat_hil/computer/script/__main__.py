"""The script's process. Every reset starts it again, so it imports only the standard library."""

import sys
from pathlib import Path

from femtosat_hil.computer.script import clocks, connection, files, imports, runner, threads, waits

if __name__ == "__main__":
    script = Path(sys.argv[1]).absolute()
    connection.client()
    waits.install()
    clocks.install()
    threads.install()
    files.install()
    imports.install(script.resolve().parent)
    runner.run(script)
