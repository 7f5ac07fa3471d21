// The time axis that charts, the health timeline and the event log share. Times are in seconds.
//
//   const axis = new TimeAxis({ end: 0, window: 600, epoch: 1805587200 });
//   axis.addControls(container);
//   axis.extend(now);  // As data arrives. The view scrolls along unless the reader has zoomed.

const TICK_STEPS_S = [
  0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800,
  3600, 7200, 10_800, 21_600, 43_200, 86_400,
];
const NARROWEST_S = 0.02;

/** Sends "change" when the range moves, and "cursor" when the pointer does. */
class TimeAxis extends EventTarget {
  #chosen = null;
  cursor = null;

  /**
   * `epoch` is the Unix time of zero, if that is known. `window` is how much of the latest time
   * is shown until the reader zooms; by default, all of it.
   */
  constructor({ start = 0, end = 0, epoch = null, window = null } = {}) {
    super();
    Object.assign(this, { start, end, epoch, window });
  }

  get zoomed() {
    return this.#chosen !== null;
  }

  /** [from, to] */
  get range() {
    if (this.#chosen) return this.#chosen;
    const from = Math.max(this.start, this.end - (this.window ?? Infinity));
    return [from, Math.max(this.end, from + (this.window ?? NARROWEST_S))];
  }

  extend(end) {
    this.end = end;
    this.#changed();
  }

  zoom(from, to) {
    const whole = this.end - this.start;
    const span = Math.max(Math.min(to - from, whole), NARROWEST_S);
    const first = Math.max(Math.min(from, this.end - span), this.start);
    this.#chosen = span >= whole && !this.window ? null : [first, first + span];
    this.#changed();
  }

  /** Widens the range by `factor`, about the time `around` or its middle. */
  scale(factor, around = (this.range[0] + this.range[1]) / 2) {
    this.zoom(...this.range.map((time) => around + (time - around) * factor));
  }

  /** Moves the range later by a share of its width. */
  pan(share) {
    const [from, to] = this.range;
    this.zoom(from + share * (to - from), to + share * (to - from));
  }

  reset() {
    this.#chosen = null;
    this.#changed();
  }

  /** Marks a time on every chart, or with null no time. */
  point(time) {
    this.cursor = time;
    this.dispatchEvent(new Event("cursor"));
  }

  /** Such as "2027-03-21 00:00:12 UTC"; empty if zero has no date. */
  utcText(time, decimals = 0) {
    if (this.epoch === null) return "";
    const ms = Math.round((this.epoch + time) * 10 ** decimals) * 10 ** (3 - decimals);
    const text = new Date(ms).toISOString().replace("T", " ");
    return `${text.slice(0, decimals ? 20 + decimals : 19)} UTC`;
  }

  /** Round times, as many as fit in this width. */
  ticks(widthPx) {
    const [from, to] = this.range;
    const fits = (step) => {
      const labelPx = step >= 3600 ? 56 : to > 86_400 ? 96 : 72;
      return (step / (to - from)) * widthPx >= labelPx;
    };
    const step =
      TICK_STEPS_S.find(fits) ?? Math.ceil(((to - from) * 56) / widthPx / 86_400) * 86_400;
    const tickvals = [];
    for (let n = Math.ceil(from / step); n * step <= to; n++) tickvals.push(n * step);
    const label = (time) => {
      const [days, hours] = [Math.floor(time / 86_400), (time % 86_400) / 3600];
      if (step >= 3600)
        return [days && `${days}d`, hours && `${hours}h`].filter(Boolean).join(" ") || "0";
      if (step >= 1) return clockText(time);
      return clockText(time, Math.ceil(-Math.log10(step))).replace(/^00:/, "");
    };
    return { tickvals, ticktext: tickvals.map(label) };
  }

  /** Adds a bar that names the range, with buttons to move it. */
  addControls(container) {
    const shown = element("output");
    const reset = button(this.window ? "Follow" : "Show all", () => this.reset());
    const buttons = element(
      "span",
      {},
      button("←", () => this.pan(-0.5), "Earlier"),
      button("→", () => this.pan(0.5), "Later"),
      button("−", () => this.scale(2.5), "Zoom out"),
      button("+", () => this.scale(0.4), "Zoom in"),
      reset,
    );
    const update = () => {
      const [from, to] = this.range;
      const decimals = to - from < 5 ? 2 : 0;
      shown.textContent = `${clockText(from, decimals)} to ${clockText(to, decimals)}`;
      reset.disabled = !this.zoomed;
    };
    this.addEventListener("change", update);
    update();
    container.classList.add("axis-controls");
    container.append(shown, buttons);
  }

  #changed() {
    this.dispatchEvent(new Event("change"));
  }
}
