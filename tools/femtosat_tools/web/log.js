// A table of events, which shows only those in the axis' range once the reader has zoomed.
//
//   const log = new EventLog(container, axis, { newestFirst: true, keep: 20_000 });
//   log.append([[12.5, "fault", "gnss.dead began", "bad"]]);  // The journal's Event rows.
//   log.clear();

const ROWS_AT_ONCE = 100;
const AROUND_AN_EVENT_S = 30;

class EventLog {
  #events = [];
  #kinds = new Map();
  #page = 0;
  #chosenRange = "";
  #rows = new WeakMap();
  #filters = element("div", { className: "filters" });
  #search = element("input", { type: "search", placeholder: "Find", ariaLabel: "Find in events" });
  #body = element("tbody");
  #scroller = element("div", { className: "rows" });
  #count = element("output");
  #back = button("Previous", () => this.#turnTo(this.#page - 1));
  #forward = button("Next", () => this.#turnTo(this.#page + 1));

  /** Beyond `keep` events, the oldest are forgotten. */
  constructor(container, axis, { newestFirst = false, keep = Infinity } = {}) {
    Object.assign(this, { axis, newestFirst, keep });
    const titles = ["Time", "UTC", "Kind", "Event"].map((text) => element("th", {}, text));
    const head = element("thead", {}, element("tr", {}, ...titles));
    this.#scroller.append(element("table", {}, head, this.#body));
    this.#filters.append(this.#search);
    this.#search.oninput = () => this.#turnTo(0);
    const pager = element("div", { className: "pager" }, this.#count, this.#back, this.#forward);
    container.classList.add("log");
    container.replaceChildren(this.#filters, this.#scroller, pager);
    axis.addEventListener("change", () => {
      const range = axis.zoomed ? String(axis.range) : "";
      if (this.#chosenRange !== (this.#chosenRange = range)) this.#turnTo(0);
    });
    this.#show();
  }

  append(events) {
    for (const event of events) {
      this.#events.push(event);
      if (!this.#kinds.has(event[1])) this.#addKind(event[1]);
    }
    this.#events.sort((a, b) => a[0] - b[0]);
    this.#events.splice(0, Math.max(this.#events.length - this.keep, 0));
    this.#show();
  }

  clear() {
    this.#events = [];
    this.#turnTo(0);
  }

  /** With no kind pressed, every kind is shown. */
  #addKind(name) {
    const kind = { pressed: false, count: element("small") };
    const changed = (pressed) => {
      kind.pressed = pressed;
      this.#turnTo(0);
    };
    this.#kinds.set(name, kind);
    this.#search.before(toggle(false, changed, name, kind.count));
  }

  #turnTo(page) {
    this.#page = page;
    this.#show();
    this.#scroller.scrollTop = 0;
  }

  #matching() {
    const [from, to] = this.axis.zoomed ? this.axis.range : [-Infinity, Infinity];
    const sought = this.#search.value.toLowerCase();
    const found = this.#events.filter(
      ([time, , text]) =>
        time >= from && time <= to && (!sought || text.toLowerCase().includes(sought)),
    );
    const counts = new Map();
    for (const [, kind] of found) counts.set(kind, (counts.get(kind) ?? 0) + 1);
    for (const [name, { count }] of this.#kinds) {
      const text = numberText(counts.get(name) ?? 0, 0);
      if (count.textContent !== text) count.textContent = text;
    }
    const filtered = [...this.#kinds.values()].some((kind) => kind.pressed);
    return filtered ? found.filter(([, kind]) => this.#kinds.get(kind).pressed) : found;
  }

  #show() {
    const events = this.newestFirst ? this.#matching().reverse() : this.#matching();
    const pages = Math.max(Math.ceil(events.length / ROWS_AT_ONCE), 1);
    this.#page = Math.min(this.#page, pages - 1);
    const first = this.#page * ROWS_AT_ONCE;
    const rows = events.slice(first, first + ROWS_AT_ONCE).map((event) => this.#rowOf(event));
    // Rows that stay are left in place, so that new events spoil no click and no selection.
    for (const row of [...this.#body.children]) if (!rows.includes(row)) row.remove();
    rows.forEach((row, n) => {
      if (this.#body.children[n] !== row)
        this.#body.insertBefore(row, this.#body.children[n] ?? null);
    });
    const [start, end, all] = [first + 1, first + rows.length, events.length].map((count) =>
      numberText(count, 0),
    );
    const which = pages > 1 ? `${start} to ${end} of ${all}` : events.length ? all : "No";
    const where = this.axis.zoomed ? " in the zoomed range" : "";
    this.#count.textContent = `${which} event${events.length === 1 ? "" : "s"}${where}`;
    this.#back.hidden = this.#forward.hidden = pages === 1;
    this.#back.disabled = this.#page === 0;
    this.#forward.disabled = this.#page === pages - 1;
    this.#scroller.classList.toggle("undated", this.axis.epoch === null);
  }

  #rowOf(event) {
    if (this.#rows.has(event)) return this.#rows.get(event);
    const [time, kind, text, tone = "plain"] = event;
    const cells = [clockText(time, 3), this.axis.utcText(time, 3).replace(" UTC", ""), kind, text];
    const row = element("tr", { className: tone, tabIndex: 0 });
    row.append(...cells.map((cell) => element("td", {}, cell)));
    row.onclick = () => {
      if (!getSelection().isCollapsed) return;
      this.axis.zoom(time - AROUND_AN_EVENT_S, time + AROUND_AN_EVENT_S);
      this.axis.point(time);
    };
    row.onkeydown = ({ key }) => key === "Enter" && row.click();
    this.#rows.set(event, row);
    return row;
  }
}
