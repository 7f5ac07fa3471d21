"""How large a report is, and how quickly headless Chromium opens and zooms it.

python benchmarks/report_speed.py REPORT.html
"""

import statistics
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from browser import chromium

ROUNDS = 5
DRAWN = "!!document.querySelector('.timed .js-line')"
ZOOM_MS = """(async () => {
    const [axis] = axes.values();
    const start = performance.now();
    axis.scale(0.5);
    for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
    return performance.now() - start;
})()"""


def main() -> None:
    path = Path(sys.argv[1]).absolute()
    opens_ms, zooms_ms = [], []
    for _ in range(ROUNDS):
        with chromium() as browser:
            start_s = time.perf_counter()
            browser.open(path)
            browser.place("section figure")
            browser.wait_for(DRAWN)
            opens_ms.append(1e3 * (time.perf_counter() - start_s))
            browser.wait_for("!document.querySelector('[data-spec]')")
            zooms_ms += [browser.evaluate(ZOOM_MS) for _ in range(ROUNDS)]
    print(f"{path.stat().st_size / 1e6:.1f} MB")
    for name, times_ms in (("first plot, in a new browser", opens_ms), ("a zoom", zooms_ms)):
        print(f"{name}: median {statistics.median(times_ms):.0f} ms, worst {max(times_ms):.0f} ms")


if __name__ == "__main__":
    main()
