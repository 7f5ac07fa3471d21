// Charts of values against time, and figures of anything else.
//
//   const chart = new TimeChart(container, axis, {
//     unit: "K",
//     decimals: 2,  // On hover. By default, four significant digits.
//     log: false,
//     zero: false,  // Whether the scale always reaches zero.
//     height: 220,
//     limits: [{ value: 358, label: "flash" }],  // Drawn when near the data, or with `always`.
//     series: [{ name: "received", t: [1, 2, 3], y: [290.1, null, 290.3] }],
//   });
//   chart.setSeries([...]);  // Replaces the data.
//
// `t` is in order, and null or NaN in `y` is a gap. A series may also have:
//   colour, width
//   style     "line" (the default), "dots", "area", or "noisy": a mean within faint extremes
//   gap       seconds between two points beyond which the line breaks
//   backdrop  true if the scale should follow this series only when there is no other

const NEAR_SHARE = 0.3;
const LABEL_PX = 14;

class TimeChart extends TimePlot {
  constructor(container, axis, spec = {}) {
    super(container, axis);
    this.spec = { unit: "", height: 220, limits: [], ...spec };
    this.frame.style.height = `${this.spec.height}px`;
    this.setSeries(spec.series ?? []);
  }

  setSeries(series) {
    const usual = (n) => ({ name: "", colour: PALETTE[n % PALETTE.length], gap: Infinity });
    this.series = series.map((one, n) => ({ ...usual(n), ...one }));
    this.list(this.series.map((one) => [one.name, one.colour]));
    this.redraw();
  }

  get #shown() {
    return this.series.filter((one) => !this.hidden.has(one.name));
  }

  figure() {
    const { unit, log, height } = this.spec;
    const views = this.#shown.map((one) => viewOf(one, this.axis.range, this.innerPx, log));
    const [low, high, limits] = this.#scale(views);
    const yaxis = { type: log ? "log" : "linear", range: [low, high], nticks: 6 };
    if (log) Object.assign(yaxis, { tickformat: ".2~e", minorloglabels: "complete" });
    else Object.assign(yaxis, { exponentformat: "e", minexponent: 5 });
    if (log && high - low > 0.8)
      yaxis.dtick = high - low < 2.2 ? "D2" : Math.ceil((high - low) / 7);
    const corner = { xref: "paper", yref: "paper", x: 0, y: 1, showarrow: false };
    const unitLabel = { ...corner, text: unit, xanchor: "right", yanchor: "bottom", yshift: 4 };
    const layout = { ...this.timeLayout(), height, yaxis, shapes: limits.map(limitLine) };
    layout.margin = { ...layout.margin, t: 22 };
    layout.annotations = limitLabels(limits, ((high - low) * LABEL_PX) / (height - 46), high);
    if (unit) layout.annotations.push(unitLabel);
    return { data: views.flatMap(tracesOf), layout };
  }

  /** The ends of the scale and the limits within it, all as logarithms on a logarithmic axis. */
  #scale(views) {
    const level = this.spec.log ? Math.log10 : (value) => value;
    const filled = views.filter((view) => view.low <= view.high);
    const leading = filled.filter((view) => !view.series.backdrop);
    const ends = (leading.length ? leading : filled).flatMap((view) => [view.low, view.high]);
    const levels = ends.length ? ends.map(level) : [0, 1];
    if (this.spec.zero) levels.push(0);
    const [least, most] = [Math.min(...levels), Math.max(...levels)];
    const reach = NEAR_SHARE * (most - least);
    const all = this.spec.limits.map((one) => ({
      colour: TONES.bad,
      ...one,
      level: level(one.value),
    }));
    // Beyond the data, only the first limit on each side matters.
    const under = Math.max(
      least - reach,
      ...all.map((one) => one.level).filter((at) => at <= least),
    );
    const over = Math.min(most + reach, ...all.map((one) => one.level).filter((at) => at >= most));
    const limits = all.filter((one) => one.always || (one.level >= under && one.level <= over));
    levels.push(...limits.map((limit) => limit.level));
    const [low, high] = [Math.min(...levels), Math.max(...levels)];
    // A value that only flickers in its last digit should not fill the chart.
    const digit = this.spec.log ? 0 : 10 ** -(this.spec.decimals ?? Infinity);
    const pad = Math.max(0.07 * (high - low), 5 * digit) || 0.002 * Math.abs(high) || 1;
    return [this.spec.zero && low === 0 ? 0 : low - pad, high + pad, limits];
  }

  /** The nearest point of any series, and what each series had at that time. */
  readings(pointed, slackS) {
    const nearest = (series, time) => {
      const { t, y, gap } = series;
      const after = firstFrom(t.length, (n) => t[n], time);
      const n = after === t.length || time - t[after - 1] < t[after] - time ? after - 1 : after;
      const joined = series.style !== "dots" && t[after] - t[after - 1] <= gap;
      const near = joined || Math.abs(t[n] - time) <= slackS;
      return near && Number.isFinite(y[n]) ? [{ series, time: t[n], value: y[n] }] : [];
    };
    const away = (one) => Math.abs(one.time - pointed);
    const found = this.#shown.flatMap((series) => nearest(series, pointed));
    const leading = found.filter((one) => !one.series.backdrop);
    const [closest] = (leading.length ? leading : found).sort((a, b) => away(a) - away(b));
    if (!closest) return { time: pointed, rows: [] };
    const row = ({ series, time, value }) => {
      const when = Math.abs(time - closest.time) > 0.5 ? ` at ${clockText(time)}` : "";
      const text = `${numberText(value, this.spec.decimals)} ${this.spec.unit}${when}`;
      return [series.colour, series.name, text];
    };
    const rows = this.#shown.flatMap((series) => nearest(series, closest.time)).map(row);
    return { time: closest.time, rows };
  }
}

/**
 * What can be seen of a series: its lowest and highest point in each column of pixels, so that no
 * spike is lost. They come in unbroken stretches of columns.
 */
function viewOf(series, [from, to], widthPx, log) {
  const { t, y } = series;
  const pixelS = (to - from) / widthPx;
  const gapS = Math.max(series.gap, 2 * pixelS);
  // One point beyond each edge carries the line to the edge.
  const first = Math.max(firstFrom(t.length, (n) => t[n], from) - 1, 0);
  const last = Math.min(
    firstFrom(t.length, (n) => t[n], to),
    t.length - 1,
  );
  const view = { series, stretches: [], low: Infinity, high: -Infinity };
  let [column, before, missed] = [null, -Infinity, true];
  for (let n = first; n <= last; n++) {
    if (!Number.isFinite(y[n]) || (log && y[n] <= 0)) {
      missed = true;
      continue;
    }
    const broken = t[n] - before > (missed ? 2 * pixelS : gapS);
    if (broken) view.stretches.push([]);
    // Columns are counted from zero, so that they do not shimmer as the view scrolls.
    const index = Math.floor(t[n] / pixelS);
    if (broken || index !== column.index) {
      view.stretches.at(-1).push((column = { index, low: n, high: n, sum: 0, count: 0 }));
    }
    if (y[n] < y[column.low]) column.low = n;
    if (y[n] > y[column.high]) column.high = n;
    column.sum += y[n];
    column.count++;
    before = t[n];
    missed = false;
  }
  const outside = (stretch) => t[stretch.at(-1).high] < from - pixelS || t[stretch[0].low] > to;
  view.stretches = view.stretches.filter((stretch) => !outside(stretch));
  for (const { low, high } of view.stretches.flat()) {
    view.low = Math.min(view.low, y[low]);
    view.high = Math.max(view.high, y[high]);
  }
  return view;
}

function tracesOf({ series, stretches }) {
  const { t, y, colour, style = "line", width = 1.5 } = series;
  const extremes = ({ low, high }) =>
    [...new Set([low, high])].sort((a, b) => a - b).map((n) => [t[n], y[n]]);
  const mean = (one) => [[(t[one.low] + t[one.high]) / 2, one.sum / one.count]];
  const trace = (drawn, pointsOf, look) => {
    const points = drawn.flatMap((stretch) => [...stretch.flatMap(pointsOf), [null, null]]);
    return { x: points.map((point) => point[0]), y: points.map((point) => point[1]), ...look };
  };
  const dots = (size) => ({ mode: "markers", marker: { color: colour, size } });
  if (style === "dots") return [trace(stretches, extremes, dots(Math.max(width, 4)))];
  const line = { mode: "lines", line: { color: colour, width } };
  // A line too short to see gets a dot, which is small if there are many.
  const lone = stretches.filter((stretch) => stretch.length < 3);
  const loneDots = trace(lone, style === "noisy" ? mean : extremes, dots(lone.length > 10 ? 2 : 4));
  const traces = [trace(stretches, extremes, line), loneDots];
  if (style === "area") Object.assign(traces[0], { fill: "tozeroy", fillcolor: `${colour}26` });
  if (style === "noisy" && stretches.some((stretch) => stretch.some((one) => one.count > 2))) {
    traces[0].opacity = 0.3;
    traces.push(trace(stretches, mean, line));
  }
  return traces.filter((one) => one.x.length);
}

function limitLine({ value, colour }) {
  const line = { color: colour, width: 1, dash: "dash" };
  return { type: "line", xref: "paper", x0: 0, x1: 1, y0: value, y1: value, line };
}

/** A label is above its line. It goes below if there is no room, and failing that is left out. */
function limitLabels(limits, lineHeight, ceiling) {
  const labels = [];
  for (const { level, label, colour } of [...limits].sort((a, b) => b.level - a.level)) {
    const above = level + lineHeight <= ceiling + (labels.length ? 0 : lineHeight);
    if (!label || level > ceiling) continue;
    ceiling = above ? level : level - lineHeight;
    const place = { xref: "paper", x: 0, xanchor: "left", y: level };
    const look = { showarrow: false, font: { color: colour, size: 11 }, bgcolor: "#ffffffc0" };
    labels.push({
      text: label,
      ...place,
      ...look,
      borderpad: 0,
      yanchor: above ? "bottom" : "top",
    });
  }
  return labels;
}

/** Plotly's own `{data, layout}`, with its own hover and zoom. `aspect` is width over height. */
class Figure extends Plot {
  constructor(container, spec) {
    super(container);
    this.spec = spec;
    // Its room is kept from the start, so that the page does not jump when it is drawn.
    if (spec.aspect) this.frame.style.aspectRatio = spec.aspect;
    else this.frame.style.minHeight = `${spec.layout.height ?? 300}px`;
    const colourOf = (trace) => trace.marker?.color ?? trace.line?.color ?? trace.fillcolor;
    this.list(spec.data.filter(colourOf).map((trace) => [trace.name, colourOf(trace)]));
    // Plotly would take a swipe for a zoom. A tap still reaches it, as a mouse's click.
    this.frame.addEventListener("touchstart", (event) => event.stopPropagation(), {
      capture: true,
      passive: true,
    });
  }

  figure(widthPx) {
    const { data, layout, aspect } = this.spec;
    const height = aspect ? Math.round(widthPx / aspect) + 40 : 300;
    const margin = { l: 52, r: 10, t: 8, b: 42 };
    return {
      data: data.map((trace) => ({ ...trace, visible: !this.hidden.has(trace.name) })),
      layout: { height, margin, hovermode: "closest", uirevision: 1, ...layout },
    };
  }
}
