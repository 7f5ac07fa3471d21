"""Starts a command that serves the console or a KISS port, and talks to it as the page does."""

import contextlib
import http.client
import json
import re
import signal
import subprocess
import sys
import time
from urllib.parse import urlsplit

# Starting further round the orbit brings the station's first pass to about 150 s to 480 s.
EARLY_PASS = "orbit = {true_anomaly_deg = 80, gravity_degree = 4}\n"
PATIENCE_S = 60


class Page:
    def __init__(self, address):
        self.address = address
        parts = urlsplit(address)
        self.port, self.query = parts.port, parts.query

    def request(self, path, body=None, *, query=None, **headers):
        """The status and the text."""
        query = self.query if query is None else query
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            connection.request("GET" if body is None else "POST", f"{path}?{query}", body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def order(self, do, **details):
        """Why it was refused, or nothing."""
        self.wait_for(lambda news: news["latest"].get("controls"))
        return self.request("/order", json.dumps({"do": do, **details}))[1]

    def news(self):
        return json.loads(self.request("/news")[1])

    def wait_for(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not (found := condition(news := self.news())):
            assert time.monotonic() < deadline_s, news["latest"]
            time.sleep(0.05)
        return found

    def wait_until_s(self, time_s):
        self.wait_for(lambda news: news["latest"].get("time_s", 0) >= time_s)


def readings(news, satellite=1):
    return {one["name"]: one["value"] for one in news["latest"].get(f"readings/{satellite}", [])}


def states(news, part, satellite=1):
    return [state for _, _, state, _ in news["logged"].get(f"health/{satellite}/{part}", [])]


def texts(news, kind):
    return [text for _, _, text, _ in news["logged"].get(f"events/{kind}", [])]


class Served:
    def __init__(self, process):
        self.process, self.said = process, ""

    def _announced(self, pattern):
        while not (found := re.search(pattern, self.said)):
            self.said += (line := self.process.stderr.readline())
            assert line, self.said
        return found[1]

    @property
    def page(self):
        return Page(self._announced(r"The console is at (\S+)"))

    @property
    def kiss(self):
        return self._announced(r"The KISS server is at (\S+)")

    def wait(self):
        self.said += self.process.stderr.read()
        assert "Traceback" not in self.said, self.said
        return self.process.wait(PATIENCE_S)

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        return self.wait()


@contextlib.contextmanager
def serving(*arguments):
    command = [sys.executable, "-m", "femtosat_tools", *map(str, arguments)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield Served(process)
        finally:
            process.kill()
