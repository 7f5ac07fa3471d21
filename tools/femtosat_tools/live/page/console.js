// Asks the server for the news, keeps it, and hands it to the panels. `feed.py` names the keys.

const POLL_MS = 250;
const RETRY_MS = 2000;
const ITEMS_KEPT = 20_000;
const SHORTEST_WINDOW_S = 120;
const LONGEST_WINDOW_S = 10_800;
const WINDOW_OF_WALL_S = 60;

const token = new URLSearchParams(location.search).get("token");
const address = (path, more = {}) => `${path}?${new URLSearchParams({ token, ...more })}`;

const latest = {};
const logged = {};
const axis = new TimeAxis({ window: SHORTEST_WINDOW_S });
const charts = new Charts(axis);
const timeline = new HealthTimeline(byId("timeline"), axis);
const events = new EventLog(byId("events"), axis, { newestFirst: true, keep: ITEMS_KEPT });
const controls = new Controls(post);

/** The entries of `source` under keys such as `${prefix}/gnss`, by the rest of their keys. */
function under(source, prefix) {
  const own = Object.entries(source).filter(([key]) => key.startsWith(`${prefix}/`));
  return own.map(([key, value]) => [key.slice(prefix.length + 1), value]);
}

async function post(order) {
  try {
    const response = await fetch(address("order"), { method: "POST", body: JSON.stringify(order) });
    return await response.text();
  } catch {
    return "the bench cannot be reached";
  }
}

function take(news) {
  Object.assign(latest, news.latest);
  for (const [key, items] of Object.entries(news.logged)) {
    logged[key] = [...(logged[key] ?? []), ...items].slice(-ITEMS_KEPT);
  }
  if (news.latest.heading) showHeading(latest.heading);
  controls.show(news.latest);
  const fresh = under(news.logged, "events").flatMap(([, items]) => items);
  if (fresh.length) events.append(fresh);
  if (listSatellites()) showSatellite();
  else showNews(news);
  if ("time_s" in news.latest) showTime(latest.time_s);
}

function showHeading({ title, about, epoch }) {
  document.title = byId("title").textContent = title;
  byId("about").textContent = about;
  axis.epoch = epoch;
}

function showTime(timeS) {
  setText(byId("time"), clockText(Math.floor(timeS)));
  setText(byId("utc"), axis.utcText(Math.floor(timeS)));
  // A fast flight gets a wide window, but not much wider than what there is to show.
  const speed = latest.controls?.speed ?? 1;
  const wanted = Math.min(WINDOW_OF_WALL_S * (+speed || Infinity), LONGEST_WINDOW_S, timeS);
  if (!latest.ending) axis.window = Math.max(wanted, SHORTEST_WINDOW_S);
  axis.extend(timeS);
}

/** Returns whether the first satellite has just been heard of. */
function listSatellites() {
  const chooser = byId("satellite");
  const known = [...chooser.options].map((option) => option.value);
  const heard = under(latest, "readings").map(([number]) => number);
  for (const number of heard.filter((one) => !known.includes(one))) {
    chooser.add(new Option(number, number), [...chooser.options].find(({ value }) => +value > +number));
  }
  for (const option of chooser.options) {
    const lanes = under(logged, `health/${option.value}`);
    const troubled = lanes.filter(([, changes]) => isTrouble(changes.at(-1))).map(([part]) => part);
    setText(option, troubled.length ? `${option.value} (check ${troubled.join(", ")})` : option.value);
  }
  byId("chooser").hidden = heard.length < 2;
  return !known.length && heard.length > 0;
}

function showSatellite() {
  timeline.clear();
  showNews({ latest, logged });
}

function showNews(news) {
  const number = byId("satellite").value;
  const readings = latest[`readings/${number}`];
  const changes = under(news.logged, `health/${number}`).flatMap(([, items]) => items);
  if (news.latest[`readings/${number}`]) showReadings(readings);
  if (news.logged[`samples/${number}`]) {
    charts.show(readings, logged[`samples/${number}`], latest.floor_m_s2);
  }
  if (changes.length) timeline.append(changes);
  if (changes.length || news.latest.draws_w) {
    showHealth(under(logged, `health/${number}`), latest.draws_w ?? {});
  }
}

function showState(isReachable) {
  const { paused, skipping } = latest.controls ?? {};
  const { ending, verdict } = latest;
  const lost = "The command has stopped, or the way to it is cut. This is the last that it sent.";
  const [state, tone, notice] =
    verdict ? ["Ended", verdict.tone, `${ending} ${verdict.text}`]
    : ending ? ["Ended", "plain", `${ending} The terminal will give the verdict.`]
    : !isReachable ? ["No contact", "bad", lost]
    : skipping ? ["Skipping", "good", ""]
    : paused ? ["Paused", "warning", ""]
    : ["Live", "good", ""];
  setText(byId("state"), state);
  setText(byId("notice"), notice);
  byId("state").className = tone;
  Object.assign(byId("notice"), { className: `verdict ${tone}`, hidden: !notice });
  controls.enable(!notice);
}

async function follow() {
  let since = 0;
  while (!latest.verdict) {
    const news = await fetch(address("news", { since }))
      .then((response) => response.json())
      .catch(() => null);
    if (news) {
      since = news.revision;
      take(news);
    }
    showState(news !== null);
    await new Promise((resolve) => setTimeout(resolve, news ? POLL_MS : RETRY_MS));
  }
}

axis.addControls(byId("axis"));
byId("satellite").onchange = showSatellite;
follow();
