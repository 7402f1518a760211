// Building elements and wording numbers. A string only ever becomes a text node or an attribute.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.filter(Boolean));
  return element;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const shownIn = new WeakMap();

/** Replace an element's content if it changed, so that selections, focus and open details last. */
function show(id, ...children) {
  const element = byId(id);
  const fresh = html("div", {}, ...children);
  if (shownIn.get(element)?.isEqualNode(fresh)) return;
  shownIn.set(element, fresh.cloneNode(true));
  element.replaceChildren(...fresh.childNodes);
}

/** A user's id or class name, which cannot reorder the text around it. */
const named = (text, style = "") => html("bdi", { class: style, title: text }, text);

const cell = (style, ...children) => html("td", { class: style }, ...children);

const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

const formats = [0, 1, 2].map((digits) => new Intl.NumberFormat("en", { maximumFractionDigits: digits }));

const count = (number, digits = 0) => formats[digits].format(number);

const counted = (number, noun) => `${count(number, 2)} ${noun}${number === 1 ? "" : "s"}`;

/** Only certainty is shown as 100%. */
const percent = (share) => (share < 1 && share >= 0.9995 ? ">99.9%" : `${(100 * share).toFixed(1)}%`);

const signed = (number) => `${number < 0 ? "−" : "+"}${Math.abs(number).toFixed(2)}`;

function duration(seconds) {
  if (seconds < 120) return `${count(seconds)} s`;
  if (seconds < 7200) return `${count(seconds / 60)} min`;
  return seconds < 172800 ? `${count(seconds / 3600)} h` : `${count(seconds / 86400)} days`;
}

const when = (time) => new Date(time).toLocaleString();
