// The parts of the console that give orders: the pace of the flight, and its faults.

const SPEEDS = ["0.1", "1", "10", "60", "600", "max"];

/** `post` sends an order, and resolves to why it was refused, or to "". */
class Controls {
  #kinds = new Map();
  #form = byId("inject");
  #paused = false;

  constructor(post) {
    const order = (errorId) => async (sent) => {
      const why = await post(sent);
      byId(errorId).textContent = why && `Not done: ${why}`;
    };
    const pace = order("pacing-error");
    this.fault = order("inject-error");
    byId("pause").onclick = () => pace({ do: "pause", paused: !this.#paused });
    byId("speed").onchange = ({ target }) => pace({ do: "speed", speed: target.value });
    byId("skip").onclick = () => pace({ do: "skip" });
    this.#form.kind.onchange = () => this.#describeKind();
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      this.fault({ do: "inject", ...Object.fromEntries(new FormData(this.#form)) });
    };
  }

  /** `changed` has only the keys that are new. */
  show(changed) {
    if (changed.fault_kinds) this.#offer(changed.fault_kinds);
    if (changed.controls) this.#showPace(changed.controls);
    if (changed.injected) byId("injected").replaceChildren(...this.#listed(changed.injected));
    if (changed.command) byId("command").textContent = changed.command;
    if (changed.bench_file) {
      // As data, so that it can still be saved once the run has ended.
      byId("download").href = `data:application/toml,${encodeURIComponent(changed.bench_file)}`;
    }
  }

  enable(enabled) {
    for (const one of document.querySelectorAll("fieldset, #injected button")) one.disabled = !enabled;
  }

  #showPace({ has_own_clock, paused, skipping, speed }) {
    this.#paused = paused && !skipping;
    byId("pacing").hidden = !has_own_clock;
    byId("pause").textContent = this.#paused ? "Resume" : "Pause";
    const label = (one) => ({ 1: "real time", max: "as fast as possible" })[one] ?? `${one} ×`;
    const speeds = [...new Set([...SPEEDS, speed])].sort((a, b) => (+a || 1e99) - (+b || 1e99));
    byId("speed").replaceChildren(...speeds.map((one) => new Option(label(one), one)));
    byId("speed").value = speed;
  }

  #offer(kinds) {
    this.#kinds = new Map(kinds.map((kind) => [kind.kind, kind]));
    const groups = new Map();
    for (const { kind } of kinds) {
      const label = kind.split(".")[0];
      if (!groups.has(label)) groups.set(label, element("optgroup", { label }));
      groups.get(label).append(new Option(kind));
    }
    this.#form.kind.replaceChildren(...groups.values());
    this.#describeKind();
    byId("faults").hidden = false;
  }

  #describeKind() {
    const kind = this.#kinds.get(this.#form.kind.value);
    const offer = (input, hint) => {
      Object.assign(input, { disabled: !hint, value: "" });
      input.parentElement.hidden = !hint;
      input.nextElementSibling.textContent = hint;
    };
    offer(this.#form.duration, kind.lasts ? "such as 30s; empty is until ended" : "");
    offer(this.#form.index, kind.index_text);
    offer(this.#form.amount, kind.amount_text);
    byId("index-names").replaceChildren(...kind.index_names.map((name) => new Option(name)));
    const asCode = (part, n) => (n % 2 ? element("var", {}, part) : part);
    byId("fault-doc").replaceChildren(...`${kind.description}.`.split("`").map(asCode));
    byId("inject-error").textContent = "";
  }

  #listed(injected) {
    const item = ({ fault, is_due, can_end }, number) => {
      const details = [
        fault.index !== undefined && `index ${fault.index}`,
        fault.amount !== undefined && `amount ${fault.amount}`,
        fault.duration_s !== undefined && `for ${numberText(fault.duration_s)} s`,
        is_due && "due when time moves on",
      ];
      const text = [`${fault.kind} at ${clockText(fault.at_s, 3)}`, ...details.filter(Boolean)];
      const end = button("End", () => this.fault({ do: "end", number }));
      return element("li", {}, text.join(", "), can_end ? end : "");
    };
    const rows = injected.map(item).reverse();
    const canEnd = (row) => Number(!!row.querySelector("button"));
    return rows.sort((a, b) => canEnd(b) - canEnd(a));
  }
}
