// Unpacks each plot that page.py left in the page, and puts it in place of its description.

async function unpacked(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).json();
}

function unstepped({ step, deltas }) {
  const values = new Float64Array(deltas.length);
  for (let n = 0, count = 0; n < deltas.length; n++) values[n] = (count += deltas[n]) * step;
  return values;
}

const MAKERS = {
  chart(container, spec, axis) {
    const series = spec.series.map((one) => ({ ...one, t: unstepped(one.t), y: unstepped(one.y) }));
    return new TimeChart(container, axis, { ...spec, series });
  },
  lanes(container, spec, axis) {
    const timeline = new HealthTimeline(container, axis);
    for (const { part, states, times_s, codes } of spec.lanes) {
      timeline.append(
        Array.from(unstepped(times_s), (time, n) => [time, part, ...states[codes[n]]]),
      );
    }
    return timeline;
  },
  log(container, { events }, axis) {
    // Something may happen just before the first second, or just after the last.
    axis.start = events.reduce((least, [time]) => Math.min(least, time), axis.start);
    axis.extend(events.reduce((most, [time]) => Math.max(most, time), axis.end));
    const log = new EventLog(container, axis);
    log.append(events);
    return log;
  },
  figure: (container, spec) => new Figure(container, spec),
};

async function mount(container, axis) {
  const description = container.textContent;
  const spec = await unpacked(container.dataset.spec);
  delete container.dataset.spec;
  const made = MAKERS[container.dataset.kind](container, spec, axis);
  if (made.canvas) Object.assign(made.canvas, { role: "img", ariaLabel: description });
}

const axes = new Map();
for (const section of document.querySelectorAll("section")) {
  axes.set(section, new TimeAxis(JSON.parse(section.dataset.axis)));
  const controls = element("div");
  axes.get(section).addControls(controls);
  section.querySelector(".hint").after(controls);
}
for (const container of document.querySelectorAll("[data-spec]")) {
  mount(container, axes.get(container.closest("section")));
}
