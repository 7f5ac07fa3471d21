"""Opens pages in headless Chromium, through its DevTools pipe."""

import base64
import contextlib
import itertools
import json
import os
import select
import subprocess
import tempfile
import time

import support

_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
)
_TIMEOUT_S = 60


@contextlib.contextmanager
def chromium():
    command = [support.program("chromium"), *_FLAGS]
    if os.geteuid() == 0:
        command.append("--no-sandbox")
    # The protocol is on descriptors 3 and 4.
    wrapper = "sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
        subprocess.Popen(
            [*wrapper, *command, f"--user-data-dir={profile}"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        ) as process,
    ):
        try:
            yield Browser(process)
        finally:
            process.terminate()


class Browser:
    def __init__(self, process):
        self._process, self._ids, self._unread = process, itertools.count(1), b""
        self._events, self._session = [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Network", "Page", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def open(self, where, width_px=1120, height_px=800, *, touch=False):
        """Opens a path or an http:// address, and returns `requests()`."""
        self._size = {"width": width_px, "height": height_px, "deviceScaleFactor": 1}
        self._resize()
        self.call("Emulation.setTouchEmulationEnabled", enabled=touch)
        self._events.clear()
        self.call("Page.navigate", url=where if isinstance(where, str) else where.as_uri())
        while not self._seen("Page.loadEventFired"):
            self._events.append(self._read())
        return self.requests()

    def requests(self):
        """Every address asked for, but for embedded data. What the policy stops is an error."""
        urls = (event["request"]["url"] for event in self._seen("Network.requestWillBeSent"))
        return [url for url in urls if not url.startswith("data:")]

    def errors(self):
        """Exceptions, console errors and breaches of the page's policy since it was opened."""
        self.evaluate("0")
        thrown = [event["exceptionDetails"] for event in self._seen("Runtime.exceptionThrown")]
        logged = [event["entry"] for event in self._seen("Log.entryAdded")]
        printed = self._seen("Runtime.consoleAPICalled")
        return [
            *(one.get("exception", {}).get("description", one["text"]) for one in thrown),
            *(entry["text"] for entry in logged if entry["level"] == "error"),
            *(str(call["args"]) for call in printed if call["type"] == "error"),
        ]

    def evaluate(self, script):
        """The script's value, once any promise has settled."""
        reply = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in reply, reply["result"].get("description", reply)
        return reply["result"].get("value")

    def wait_for(self, condition):
        """Returns the JavaScript expression's first true value."""
        deadline = time.monotonic() + _TIMEOUT_S
        while (value := self.evaluate(f"({condition}) || null")) is None:
            assert time.monotonic() < deadline, f"never true: {condition}; {self.errors()}"
            time.sleep(0.05)
        return value

    def settle(self):
        """Lets the page draw what has come into view."""
        for _ in range(4):
            self.evaluate("new Promise(requestAnimationFrame)")

    def place(self, selector, across=0.5, down=0.5):
        """Scrolls to an element, and returns the point at these shares of its width and height."""
        found = f"document.querySelector({json.dumps(selector)})"
        self.wait_for(f"!!{found}")
        self.evaluate(f"{found}.scrollIntoView({{block: 'center'}})")
        self.settle()
        box = self.evaluate(f"{found}.getBoundingClientRect().toJSON()")
        return {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}

    def hover(self, selector, across=0.5, down=0.5):
        self._mouse("mouseMoved", self.place(selector, across, down))
        self.settle()

    def click(self, selector, across=0.5, down=0.5, *, count=1):
        point = self.place(selector, across, down)
        self._mouse("mouseMoved", point)
        for n in range(1, count + 1):
            for kind in ("mousePressed", "mouseReleased"):
                self._mouse(kind, point, button="left", clickCount=n)
        self.settle()

    def drag(self, selector, start, end, *, shift=False):
        """With the mouse, between two shares of the element's width."""
        first, last = self.place(selector, start), self.place(selector, end)
        held = {"button": "left", "modifiers": 8 * shift}
        self._mouse("mouseMoved", first)
        self._mouse("mousePressed", first, clickCount=1, **held)
        self._mouse("mouseMoved", last, buttons=1, **held)
        self._mouse("mouseReleased", last, clickCount=1, **held)
        self.settle()

    def swipe(self, selector, right_px=0, down_px=0):
        """With a finger, from the element's middle. The page must be opened with `touch`."""
        start = self.place(selector)
        for n in range(11):
            point = {"x": start["x"] + right_px * n / 10, "y": start["y"] + down_px * n / 10}
            kind = "touchMove" if n else "touchStart"
            self.call("Input.dispatchTouchEvent", type=kind, touchPoints=[point])
        self.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])
        self.settle()

    def show_all(self):
        """Makes the window as tall as the page, since plots are drawn only when in view."""
        for _ in range(2):
            self._size["height"] = self.evaluate("document.documentElement.scrollHeight")
            self._resize()
            self.settle()

    def screenshot(self, path):
        """Of the window. Call `show_all` first for the whole page."""
        path.write_bytes(base64.b64decode(self.call("Page.captureScreenshot")["data"]))

    def _resize(self):
        self.call("Emulation.setDeviceMetricsOverride", **self._size, mobile=False)

    def _mouse(self, kind, point, **more):
        self.call("Input.dispatchMouseEvent", type=kind, **point, **more)

    def _seen(self, method):
        return [event["params"] for event in self._events if event.get("method") == method]

    def call(self, method, **params):
        request = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        while (message := self._read()).get("id") != request["id"]:
            self._events.append(message)
        assert "error" not in message, message
        return message["result"]

    def _read(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], _TIMEOUT_S)[0], "Chromium hung"
            self._unread += (chunk := self._process.stdout.read(1 << 20))
            assert chunk, "Chromium exited"
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)
