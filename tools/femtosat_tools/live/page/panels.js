// The parts of the console that only show: tiles, the health table and the charts.

const byId = (id) => document.getElementById(id);

/** Leaves an element alone if it already says this, so that a selection in it survives. */
function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

function showReadings(readings) {
  byId("readings").replaceChildren(...readings.map(tile));
}

function tile({ name, value, unit, decimals, low, high, note }) {
  const isNumber = typeof value === "number";
  const isBeyond = isNumber && (value < (low ?? -Infinity) || value > (high ?? Infinity));
  const shown = element("dd", {}, isNumber ? numberText(value, decimals) : (value ?? "–"));
  if (isNumber && unit) shown.append(element("small", {}, unit));
  const made = element("div", { className: isBeyond ? "bad" : "" }, element("dt", {}, name), shown);
  const remarks = [note, limitsText(low, high, unit), isBeyond && "Beyond its limit."];
  made.append(...remarks.filter(Boolean).map((text) => element("dd", {}, text)));
  return made;
}

/** A limit of zero goes without saying. */
function limitsText(low, high, unit) {
  const ends = [low, high].filter(Boolean).map((end) => +end.toPrecision(6));
  const words = ends.length > 1 ? "Limits:" : "Limit:";
  return ends.length ? `${words} ${ends.join("–")}${unit && `\u00a0${unit}`}.` : "";
}

const isTrouble = ([, , , tone]) => tone === "warning" || tone === "bad";

/** `lanes` has each part's changes, oldest first. */
function showHealth(lanes, drawsW) {
  const row = ([part, changes]) => {
    const [, , state, tone] = changes.at(-1);
    const words = element("td", {}, swatch(TONES[tone]), element("b", {}, state));
    const trouble = !isTrouble(changes.at(-1)) && changes.findLast(isTrouble);
    if (trouble) words.append(element("small", {}, `At ${clockText(trouble[0])}: ${trouble[2]}`));
    const draw = part in drawsW ? `${numberText(1e3 * drawsW[part], 1)} mW` : "";
    const cells = [element("td", {}, part), words, element("td", { className: "r" }, draw)];
    return element("tr", { className: tone }, ...cells);
  };
  byId("health").tBodies[0].replaceChildren(...lanes.map(row));
  byId("no-health").hidden = lanes.length > 0;
}

const CHARTED = [
  "Acceleration", "Temperature", "Altitude", "Flash in use", "Power", "Battery left", "Signal",
];
const FROM_ZERO = ["Acceleration", "Flash in use", "Power"];
/** A chart appears once there is something to draw on it. */
class Charts {
  #charts = new Map();

  constructor(axis) {
    this.axis = axis;
  }

  show(readings, samples, floor) {
    const t = samples.map((sample) => sample.time_s);
    for (const reading of readings.filter(({ name }) => CHARTED.includes(name))) {
      const column = (key) => samples.map((sample) => sample[key] ?? null);
      const [measured, truth] = [reading.name, `True ${reading.name.toLowerCase()}`].map(column);
      const series = [
        { name: "truth", colour: "#aab3bd", width: 3, t, y: truth },
        { name: "reading", colour: PALETTE[0], gap: 30, t, y: measured },
      ].filter(({ y }) => y.some((value) => value !== null));
      if (!series.length && !this.#charts.has(reading.name)) continue;
      this.#chart(reading, reading.name === "Acceleration" && floor).setSeries(series);
    }
  }

  #chart({ name, unit, decimals, low, high }, floor) {
    if (!this.#charts.has(name)) {
      const container = element("div");
      const figure = element("figure", { className: "half" }, element("h3", {}, name), container);
      figure.style.order = CHARTED.indexOf(name);
      byId("charts").append(figure);
      const ends = [low, high].filter((value) => value !== null);
      const limits = ends.map((value) => ({ value, label: "limit" }));
      if (floor) limits.push({ value: floor, label: "sensors' floor", colour: SOFT });
      const spec = { unit, decimals, limits, height: 180, zero: FROM_ZERO.includes(name) };
      this.#charts.set(name, new TimeChart(container, this.axis, spec));
    }
    return this.#charts.get(name);
  }
}
