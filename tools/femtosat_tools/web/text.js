// Elements, numbers and times as a reader sees them. No string is ever parsed as HTML.
"use strict";

/** element("td", {className: "r"}, "text", child) */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function button(text, onclick, title = "") {
  const made = element("button", { type: "button", onclick, title }, text);
  if (title) made.ariaLabel = title;
  return made;
}

/** A button that stays pressed or not, and tells `changed` which. */
function toggle(pressed, changed, ...children) {
  const made = element("button", { type: "button", ariaPressed: pressed }, ...children);
  made.onclick = () => {
    made.ariaPressed = made.ariaPressed !== "true";
    changed(made.ariaPressed === "true");
  };
  return made;
}

function swatch(colour) {
  const made = element("i", { className: "swatch" });
  made.style.background = colour;
  return made;
}

/** With `decimals` after the point, or else to four significant digits. */
function numberText(value, decimals) {
  if (decimals != null) {
    const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
    return value.toLocaleString("en", digits);
  }
  if (value && Math.abs(value) < 1e-3) return value.toExponential(2);
  return value.toLocaleString("en", { maximumSignificantDigits: Math.abs(value) < 1e4 ? 4 : 7 });
}

/** Such as "01:02:03", "2d 01:02:03" or "00:00:01.250". */
function clockText(seconds, decimals = 0) {
  const ms = Math.round(Math.abs(seconds) * 10 ** decimals) * 10 ** (3 - decimals);
  const days = Math.floor(ms / 86_400_000);
  const clock = new Date(ms).toISOString().slice(11, decimals ? 20 + decimals : 19);
  return `${seconds < 0 && ms ? "−" : ""}${days ? `${days}d ` : ""}${clock}`;
}

/** The first index at which `timeAt` is `time` or later. */
function firstFrom(length, timeAt, time) {
  let [low, high] = [0, length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeAt(middle) < time) low = middle + 1;
    else high = middle;
  }
  return low;
}
