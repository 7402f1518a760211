// The two charts. They are drawn at their real width, so that their text keeps its size.

/** Round numbers from `low` to `high`, about `wanted` of them. */
function ticks(low, high, wanted, least = 0) {
  const rough = Math.max((high - low) / wanted, least);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const found = [];
  for (let i = Math.ceil(low / step - 1e-9); i * step <= high + 1e-9; i++) found.push(i * step + 0);
  return found;
}

/** An empty chart, with the functions that place values on it. */
function frame(id, height, description, across, up) {
  const width = Math.max(byId(id).clientWidth, 200);
  const [left, right, top, bottom] = [52, width - 16, 12, height - 38];
  const x = (value) => left + ((value - across.low) / (across.high - across.low)) * (right - left);
  const y = (value) => bottom - ((value - up.low) / (up.high - up.low)) * (bottom - top);
  const chart = svg("svg", { viewBox: `0 0 ${width} ${height}`, height, role: "img", "aria-label": description });
  const text = (attributes, words) => svg("text", { "text-anchor": "middle", ...attributes }, words);
  for (const value of ticks(across.low, across.high, width / 64, across.least)) {
    chart.append(text({ x: x(value), y: bottom + 16 }, across.format(value)));
  }
  for (const value of ticks(up.low, up.high, 8)) {
    chart.append(
      svg("line", { class: "grid", x1: left, x2: right, y1: y(value), y2: y(value) }),
      text({ x: left - 6, y: y(value) + 4, "text-anchor": "end" }, up.format(value)),
    );
  }
  chart.append(
    text({ x: (left + right) / 2, y: height - 4 }, across.title),
    text({ transform: `translate(10 ${(top + bottom) / 2}) rotate(-90)` }, up.title),
  );
  return { chart, x, y };
}

/** With more than two classes, evidence is for the leading one, and only the upper boundary applies. */
const manyClasses = () => job.classes.length > 2;

/** The boundaries, and between them the path of an object if there is one. */
function drawPath({ lower, upper }, object) {
  if (!lower.length) return show("path-chart", html("p", { class: "soft" }, "The boundaries are not known yet."));
  const steps = object?.labels.filter((label) => label.log_odds !== null) ?? [];
  const path = object ? [object.prior_log_odds, ...steps.map((step) => step.log_odds)] : [];
  const last = Math.max(steps.length, Math.min(job.max_labels || 10, Math.max(20, 2 * steps.length)));
  const along = (edge) => Array.from({ length: last + 1 }, (_, n) => edge[Math.min(n, edge.length - 1)]);
  const [lows, highs] = [along(manyClasses() ? [0] : lower), along(upper)];
  const [least, most] = [Math.min(...lows, ...path), Math.max(...highs, ...path)];
  const margin = Math.max(0.18 * (most - least), 1);
  const [low, high] = [least - margin, most + margin];
  const { chart, x, y } = frame(
    "path-chart",
    object ? 250 : 320,
    `Before the first label, labeling stops at log-odds ${manyClasses() ? "" : `below ${signed(lows[0])} or `}above ${signed(highs[0])}.` +
      (object ? ` The object goes from ${signed(path[0])} to ${signed(path.at(-1))}.` : ""),
    { low: 0, high: last, least: 1, format: count, title: "labels so far" },
    { low, high, format: (value) => count(value, 1).replace("-", "−"), title: "evidence (log-odds)" },
  );
  const points = (values) => values.map((value, n) => `${x(n)},${y(value)}`).join(" ");
  const zone = (style, edge, limit, offset, name) =>
    svg(
      "g",
      { class: style },
      svg("polygon", { class: "zone", points: `${points(edge)} ${x(last)},${y(limit)} ${x(0)},${y(limit)}` }),
      svg("polyline", { class: "edge", points: points(edge) }),
      svg("text", { class: "caption", x: x(last) - 8, y: y(limit) + offset, "text-anchor": "end" }, name ? `decide “${shorten(name, 22)}”` : "decide the leading class"),
    );
  if (manyClasses()) chart.append(zone("second", highs, high, 17, object?.leading));
  else chart.append(zone("first", lows, low, -8, job.classes[0]), zone("second", highs, high, 17, job.classes[1]));
  if (object) {
    const dot = (n, style, words) =>
      svg("circle", { class: `step ${style}`, cx: x(n), cy: y(path[n]), r: last > 40 ? 3 : 5.5 }, svg("title", {}, words));
    chart.append(
      svg("polyline", { class: "path", points: points(path) }),
      dot(0, "", `prior: ${signed(path[0])}`),
      ...steps.map((step, i) => dot(i + 1, classStyle(step.label, object.leading), `${step.worker}: ${step.label} (${signed(step.weight)})`)),
    );
  } else if (highs[0] - lows[0] > 0.1 * (high - low)) {
    chart.append(svg("text", { x: x(0) + 10, y: y((lows[0] + highs[0]) / 2) - 5 }, "ask another worker"));
  }
  show("path-chart", chart);
}

/** Among many classes, colour only says whether a label is for the `leading` one. */
function classStyle(label, leading) {
  if (!manyClasses()) return label === job.classes[0] ? "first" : "second";
  return leading === undefined ? "" : label === leading ? "second" : "first";
}

function loadStyle(worker) {
  if (job.routing === "open") return "free";
  if (!worker.active || worker.away || worker.resting) return "away";
  if (worker.open_requests >= worker.capacity) return "full";
  return worker.open_requests ? "working" : "free";
}

/** Measured workers by their two rates, the one with the most labels first. */
function drawMap(workers) {
  const low = Math.min(0.4, ...workers.flatMap((w) => [w.specificity, w.sensitivity].map((rate) => Math.floor(10 * rate) / 10)));
  const axis = (rate, name) => ({
    low,
    high: 1,
    format: (value) => `${count(100 * value)}%`,
    title: `${rate}: right on “${shorten(name, 16)}”`,
  });
  const { chart, x, y } = frame(
    "map-chart",
    335,
    `The two rates of ${counted(workers.length, "worker")}. The table of workers holds the same figures.`,
    axis("specificity", job.classes[0]),
    axis("sensitivity", job.classes[1]),
  );
  const slope = (Math.atan2(y(low) - y(1), x(1) - x(low)) * 180) / Math.PI;
  chart.append(
    svg("line", { class: "chance", x1: x(low), y1: y(1 - low), x2: x(1 - low), y2: y(low) }),
    svg("text", { transform: `translate(${x(1 - low)} ${y(low)}) rotate(${slope})`, x: -6, y: -5, "text-anchor": "end" }, "guessing"),
  );
  const largest = workers.length > 100 ? 6 : 10;
  for (const worker of workers) {
    const r = 2.5 + largest * Math.sqrt(worker.labels / (workers[0].labels || 1));
    const rates = `specificity ${percent(worker.specificity)}, sensitivity ${percent(worker.sensitivity)}`;
    chart.append(
      svg(
        "circle",
        { class: `worker ${loadStyle(worker)}`, cx: x(worker.specificity), cy: y(worker.sensitivity), r, "data-worker": worker.worker },
        svg("title", {}, `${worker.worker}\n${rates}\n${counted(worker.labels, "label")}`),
      ),
    );
  }
  show("map-chart", chart);
}
