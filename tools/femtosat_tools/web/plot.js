// What every plot shares: the theme, the legend, and drawing only when it is on the screen.

const INK = "#1c2733";
const SOFT = "#566270";
const TONES = { good: "#7fd0b4", plain: "#d3d9e0", warning: "#f0b63f", bad: "#c4372b" };
const PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#b3261e"];
const AXIS_THEME = {
  gridcolor: "#e8ecf1",
  linecolor: "#aab3bd",
  zeroline: false,
  exponentformat: "power",
  title: { standoff: 6 },
};
const THEME = {
  font: { family: "system-ui, sans-serif", size: 12, color: SOFT },
  hoverlabel: { bgcolor: "#fff", bordercolor: "#aab3bd", font: { color: INK }, namelength: -1 },
  paper_bgcolor: "rgba(0,0,0,0)",
  plot_bgcolor: "rgba(0,0,0,0)",
  showlegend: false,
  xaxis: { ...AXIS_THEME, showline: true },
  yaxis: { ...AXIS_THEME, ticklabelstandoff: 4 },
};
const PLOTLY_CONFIG = {
  displayModeBar: false,
  showSendToCloud: false,
  showTips: false,
  typesetMath: false,
  doubleClick: "reset",
};

/** A copy in which no label can be read as Plotly's markup or as one of its templates. */
function literal(value, isLabel = false) {
  if (typeof value === "string") {
    return isLabel ? value.replace(/[&<>%]/g, (mark) => `&#${mark.charCodeAt(0)};`) : value;
  }
  if (Array.isArray(value)) return value.map((item) => literal(item, isLabel));
  if (value?.constructor !== Object) return value;
  const copy = ([key, item]) => [key, literal(item, /^(name|(hover|tick)?text)$/.test(key))];
  return Object.fromEntries(Object.entries(value).map(copy));
}

/** A subclass gives `figure(widthPx)`, which returns Plotly's `{data, layout}`. */
class Plot {
  #stale = true;
  #near = false;
  #asked = false;
  #listed = "";
  hidden = new Set();
  config = PLOTLY_CONFIG;

  constructor(container) {
    this.legend = element("div", { className: "legend" });
    this.canvas = element("div", { className: "canvas" });
    this.frame = element("div", { className: "frame" }, this.canvas);
    container.classList.add("plot");
    container.replaceChildren(this.legend, this.frame);
    const approach = (entries) => {
      this.#near = entries.at(-1).isIntersecting;
      this.#drawSoon();
    };
    new IntersectionObserver(approach, { rootMargin: "200px" }).observe(container);
    new ResizeObserver(() => this.frame.clientWidth !== this.widthPx && this.redraw()).observe(
      this.frame,
    );
    addEventListener("beforeprint", () => this.#draw());
  }

  redraw() {
    this.#stale = true;
    this.#drawSoon();
  }

  /** `entries` are [name, colour]. A click on one hides what has that name. */
  list(entries) {
    if (this.#listed === (this.#listed = JSON.stringify(entries))) return;
    const entry = ([name, colour]) => {
      const show = (shown) => {
        this.hidden[shown ? "delete" : "add"](name);
        this.redraw();
      };
      return toggle(!this.hidden.has(name), show, swatch(colour), name);
    };
    this.legend.replaceChildren(...[...new Map(entries)].filter(([name]) => name).map(entry));
  }

  #drawSoon() {
    if (this.#asked || !this.#near) return;
    this.#asked = true;
    requestAnimationFrame(() => {
      this.#asked = false;
      this.#draw();
    });
  }

  #draw() {
    if (!this.#stale || !this.frame.clientWidth) return;
    this.#stale = false;
    this.widthPx = this.frame.clientWidth;
    const { data, layout } = literal(this.figure(this.widthPx));
    const themed = { template: { layout: THEME }, width: this.widthPx, ...layout };
    Plotly.react(this.canvas, data, themed, this.config);
  }
}

const MARGIN = { l: 56, r: 10, t: 8, b: 24 };

/**
 * A plot along a TimeAxis. A subclass also gives `readings(time, slackS, yPx)`, which returns
 * `{time, rows}` for the tooltip, where each row is [colour, name, text].
 *
 * The gestures are ours and not Plotly's, since Plotly's stop a finger from scrolling the page,
 * and lose a drag or a tooltip whenever live data is drawn.
 */
class TimePlot extends Plot {
  #drag = null;
  #pointed = null;
  #cursor = element("div", { className: "cursor", hidden: true });
  #selection = element("div", { className: "selection", hidden: true });
  #tooltip = element("div", { className: "tooltip", hidden: true });
  config = { ...PLOTLY_CONFIG, staticPlot: true };

  constructor(container, axis) {
    super(container);
    this.axis = axis;
    this.frame.classList.add("timed");
    this.frame.append(this.#cursor, this.#selection, this.#tooltip);
    axis.addEventListener("cursor", () => this.#placeCursor());
    axis.addEventListener("change", () => {
      this.redraw();
      this.#placeCursor();
    });
    this.frame.onpointerdown = (event) => this.#press(event);
    this.frame.onpointermove = (event) => this.#move(event);
    this.frame.onpointerup = (event) => this.#release(event);
    this.frame.onpointercancel = () => this.#leave();
    this.frame.onpointerleave = (event) => event.pointerType === "touch" || this.#leave();
    this.frame.ondblclick = () => axis.reset();
    this.frame.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
  }

  get innerPx() {
    return Math.max(this.widthPx - MARGIN.l - MARGIN.r, 1);
  }

  /** The part of a layout that lines this plot up with the others. */
  timeLayout() {
    const xaxis = { type: "linear", range: [...this.axis.range], tickangle: 0 };
    return { margin: MARGIN, xaxis: { ...xaxis, ...this.axis.ticks(this.innerPx) } };
  }

  #xOf(event) {
    const x = event.clientX - this.frame.getBoundingClientRect().left;
    return Math.min(Math.max(x, MARGIN.l), MARGIN.l + this.innerPx);
  }

  #timeAt(x) {
    const [from, to] = this.axis.range;
    return from + ((x - MARGIN.l) / this.innerPx) * (to - from);
  }

  #press(event) {
    if (event.button) return;
    this.#drag = { x: this.#xOf(event), pans: event.shiftKey };
    this.frame.setPointerCapture(event.pointerId);
  }

  #move(event) {
    const x = this.#xOf(event);
    if (!this.#drag) return this.#hover(event);
    this.#tooltip.hidden = true;
    if (this.#drag.pans) {
      this.axis.pan((this.#drag.x - x) / this.innerPx);
      this.#drag.x = x;
    } else {
      this.#selection.hidden = false;
      this.#selection.style.left = `${Math.min(x, this.#drag.x)}px`;
      this.#selection.style.width = `${Math.abs(x - this.#drag.x)}px`;
    }
  }

  #release(event) {
    if (!this.#drag) return;
    const ends = [this.#drag.x, this.#xOf(event)].sort((a, b) => a - b);
    this.#leave();
    if (ends[1] - ends[0] > 5) this.axis.zoom(...ends.map((x) => this.#timeAt(x)));
    else this.#hover(event);
  }

  #leave() {
    this.#drag = null;
    this.#selection.hidden = true;
    this.axis.point(null);
  }

  /** A pinch on a touchpad also arrives as the wheel with Ctrl. The wheel alone scrolls. */
  #wheel(event) {
    if (!event.ctrlKey) return;
    event.preventDefault();
    const turn = Math.min(Math.max(event.deltaY, -40), 40);
    this.axis.scale(Math.exp(turn / 100), this.#timeAt(this.#xOf(event)));
  }

  #hover(event) {
    if (!this.widthPx) return;
    const x = this.#xOf(event);
    const yPx = event.clientY - this.frame.getBoundingClientRect().top;
    const slackS = this.#timeAt(x + 4) - this.#timeAt(x);
    const { time, rows } = this.readings(this.#timeAt(x), slackS, yPx);
    this.axis.point(time);
    const decimals = Math.abs(time - Math.round(time)) < 0.0005 ? 0 : 3;
    const row = ([colour, name, text]) =>
      element("div", {}, swatch(colour), name && `${name}: `, element("b", {}, text));
    this.#tooltip.replaceChildren(
      element("b", {}, clockText(time, decimals)),
      element("small", {}, this.axis.utcText(time, decimals)),
      ...rows.map(row),
    );
    this.#tooltip.hidden = false;
    const width = this.#tooltip.offsetWidth;
    const left = x + 12 + width < this.widthPx ? x + 12 : Math.max(x - 12 - width, 0);
    this.#tooltip.style.left = `${left}px`;
    this.#tooltip.style.top = `${Math.max(yPx - this.#tooltip.offsetHeight - 10, -20)}px`;
  }

  #placeCursor() {
    const [from, to] = this.axis.range;
    const time = this.axis.cursor;
    this.#tooltip.hidden ||= time !== this.#pointed;
    this.#pointed = time;
    this.#cursor.hidden = time === null || time < from || time > to;
    this.#cursor.style.left = `${MARGIN.l + ((time - from) / (to - from)) * this.innerPx}px`;
  }
}
