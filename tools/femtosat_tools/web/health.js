// A lane for each part, coloured by the tone of its state.
//
//   const health = new HealthTimeline(container, axis);
//   health.append([[12.5, "gnss", "isolated", "bad"]]);  // The journal's Change rows.
//   health.clear();
//
// A state lasts until the part's next change, or the end of the axis. An empty state is a blank.

const LANE_PX = 38;
const BAR_PX = 17;
const WORSE = Object.keys(TONES);

class HealthTimeline extends TimePlot {
  #lanes = new Map();

  append(changes) {
    for (const [time, part, state, tone] of changes) {
      if (!this.#lanes.has(part)) this.#lanes.set(part, []);
      const lane = this.#lanes.get(part);
      let at = lane.length;
      while (at && lane[at - 1].time > time) at--;
      lane.splice(at, 0, { time, state, tone });
    }
    this.frame.style.height = `${this.#heightPx}px`;
    this.redraw();
  }

  clear() {
    this.#lanes.clear();
    this.append([]);
  }

  get #heightPx() {
    return Math.max(this.#lanes.size, 1) * LANE_PX + MARGIN.t + MARGIN.b + 4;
  }

  /** The states that touch a range of time, each with its end. */
  #spans(lane, from, to) {
    const spans = [];
    const first = Math.max(firstFrom(lane.length, (n) => lane[n].time, from) - 1, 0);
    for (let n = first; n < lane.length && lane[n].time <= to; n++) {
      const end = lane[n + 1]?.time ?? Math.max(this.axis.end, lane[n].time);
      if (lane[n].state && end >= from) spans.push({ ...lane[n], end });
    }
    return spans;
  }

  figure() {
    const [from, to] = this.axis.range;
    const pxOf = (time) =>
      ((Math.min(Math.max(time, from), to) - from) / (to - from)) * this.innerPx;
    const area = (tone) => ({ x: [], y: [], mode: "none", fill: "toself", fillcolor: TONES[tone] });
    // In the order of drawing. A brief good state takes half the bar, so that a part which is
    // switched on and off faster than the pixels can show has both colours.
    const layers = { good: "good", plain: "plain", brief: "good", warning: "warning", bad: "bad" };
    const areas = Object.fromEntries(
      Object.entries(layers).map(([key, tone]) => [key, area(tone)]),
    );
    const words = { x: [], y: [], text: [], mode: "text", textfont: { size: 11, color: [] } };
    const annotations = [];
    for (const [n, [part, lane]] of [...this.#lanes].entries()) {
      const [top, bottom] = [(n + 1) * LANE_PX - BAR_PX, (n + 1) * LANE_PX];
      const place = { xref: "paper", x: 0, xanchor: "left", y: top, yanchor: "bottom" };
      annotations.push({ text: part, ...place, showarrow: false, font: { color: INK } });
      const reached = {};
      for (const { time, end, state, tone } of this.#spans(lane, from, to)) {
        // However brief, a state is two pixels wide, and the worse tone is drawn on top.
        const left = Math.min(pxOf(time), this.innerPx - 2);
        const right = Math.max(pxOf(end) - 1, left + 2);
        const brief = tone === "good" && pxOf(end) - left < 2;
        const [layer, foot] = brief ? ["brief", bottom - BAR_PX / 2] : [tone, bottom];
        const { x, y } = areas[layer];
        if (left <= reached[layer]) x.splice(-4, 2, right, right);
        else {
          x.push(left, right, right, left, null);
          y.push(top, top, foot, foot, null);
        }
        reached[layer] = right;
        if (right - left < 6.5 * state.length + 10) continue;
        words.x.push((left + right) / 2);
        words.y.push((top + bottom) / 2);
        words.text.push(state);
        words.textfont.color.push(tone === "bad" ? "#fff" : INK);
      }
    }
    const inTime = (px) => (px === null ? null : from + (px / this.innerPx) * (to - from));
    const data = [...Object.values(areas), words].map((one) => ({ ...one, x: one.x.map(inTime) }));
    const height = this.#heightPx;
    const yaxis = { visible: false, range: [height - MARGIN.t - MARGIN.b, 0] };
    return { data, layout: { ...this.timeLayout(), height, yaxis, annotations } };
  }

  /** The worst state under the pointer, since that is the one drawn on top. */
  readings(time, slackS, yPx) {
    const [part, lane] = [...this.#lanes][Math.floor((yPx - MARGIN.t) / LANE_PX)] ?? ["", []];
    const rank = (span) => 2 * WORSE.indexOf(span.tone) + (span.time <= time && time < span.end);
    const [span] = this.#spans(lane, time - slackS, time + slackS).sort(
      (a, b) => rank(b) - rank(a),
    );
    if (!span) return { time, rows: [] };
    const decimals = span.end - span.time < 1 ? 3 : 0;
    const lasting = `${clockText(span.time, decimals)} to ${clockText(span.end, decimals)}`;
    const rows = [
      [TONES[span.tone], part, span.state],
      ["none", "", lasting],
    ];
    const rounded = slackS > 1 ? Math.round(time) : time;
    return { time: Math.min(Math.max(rounded, span.time), span.end), rows };
  }
}
