"""Opens pages in headless Chromium, through its DevTools pipe."""

import contextlib
import itertools
import json
import os
import select
import subprocess
import tempfile

import support

_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--remote-debugging-pipe"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
_TIMEOUT_S = 60
_INKED_SHARES = """[...document.images].map(image => {
    if (!image.naturalWidth) return 0;
    const context = new OffscreenCanvas(300, 200).getContext("2d");
    context.drawImage(image, 0, 0, 300, 200);
    const pixels = new Uint32Array(context.getImageData(0, 0, 300, 200).data.buffer);
    return pixels.filter(pixel => pixel && pixel != 0xffffffff).length / pixels.length;
})"""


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
        self.call("Network.enable")
        self.call("Page.enable")
        # Otherwise the page's own policy would hide a request that it should not have made.
        self.call("Page.setBypassCSP", enabled=True)

    def open(self, path, width_px=1120):
        """Returns every address that the page asked for, but for its own embedded data."""
        size = {"width": width_px, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self._events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not any(event.get("method") == "Page.loadEventFired" for event in self._events):
            self._events.append(self._read())
        asked = (e for e in self._events if e.get("method") == "Network.requestWillBeSent")
        urls = (event["params"]["request"]["url"] for event in asked)
        return [url for url in urls if not url.startswith("data:")]

    def inked_shares(self):
        """For each image, the share of its pixels that are not blank."""
        return self.evaluate(_INKED_SHARES)

    def evaluate(self, script):
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ]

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
