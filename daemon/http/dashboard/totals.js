// Everything that comes straight from the status: spend, progress, figures and partitions.

const REASONS = { boundary: "boundary", max_labels: "label cap", exhausted: "nobody left", verified: "true label", trusted: "trusted worker" };
const DOUBTS = { tie: "tie", no_labels: "no labels" };
const WAITS = {
  busy: "for a good worker",
  learning: "while the model is young",
  reading_roster: "while the roster is read",
  resting: "for resting workers",
  no_active_worker: "with no active worker",
  needs_trusted: "for a trusted worker",
  no_trusted_worker: "with no trusted worker",
  awaiting_audits: "for audits",
  too_few_workers: "with too few workers",
  away: "for workers who are away",
  unanswered: "for workers who stayed silent",
  paused: "while the job is paused",
  sharing_budget: "while the budget is shared out",
};

/** Parts of a bar, as pairs of style and amount. The page's policy allows no style attributes. */
function segments(parts, whole) {
  return parts.map(([style, amount]) => {
    const segment = html("span", { class: style });
    segment.style.width = `${whole ? (100 * amount) / whole : 0}%`;
    return segment;
  });
}

function showSpend() {
  // An object that was settled by its true label saved nothing, so it adds nothing to the baseline.
  const verified = job.decisions.verified ?? 0;
  const earned = job.decided + job.reopened - verified;
  const [spent, fixed] = [job.decided_labels, job.fixed_overlap * earned];
  const saving = (labels) => Math.round(100 * (1 - labels / fixed));
  const worded = (share) => (share ? `${count(Math.abs(share))}% ${share > 0 ? "fewer" : "more"} labels` : "About the same");
  const share = earned ? saving(spent) : 0;
  byId("saving").className = share > 0 ? "good" : share < 0 ? "warn" : "";
  show("saving", earned ? worded(share) : "Too early");
  show("saving-words", earned ? `${share ? "than" : "as"} at ${counted(job.fixed_overlap, "label")} an object` : "to tell, until labels have decided an object");

  const row = (name, style, labels) => [
    html("span", {}, name),
    html("div", { class: "bar" }, ...segments([[style, labels]], Math.max(spent, fixed))),
    html("span", { class: "number" }, counted(Math.round(labels), "label")),
  ];
  show("spend-bars", ...row("adasprt", "done", spent), ...row("Fixed overlap", "baseline", fixed));

  const others = job.labels - spent;
  const notes = [
    earned && `${count(spent / earned, 2)} labels a decided object.`,
    others && `${counted(others, "label")} went to ${job.open ? "undecided" : "cancelled"} objects or came late.`,
    others && !job.open && earned && `With those: ${worded(saving(job.labels)).toLowerCase()}.`,
    verified && `No credit is taken for ${counted(verified, "object")} settled by a true label.`,
    job.decisions.trusted && "A trusted label counts as one here, whatever its price.",
    share < 0 && "A job's first objects get extra labels, to measure the workers. A higher cost buys fewer.",
  ];
  show("spend-note", notes.filter(Boolean).join(" "));
}

function showProgress() {
  const wanted = job.objects - job.cancelled;
  show("decided", count(job.decided));
  const share = wanted ? ` (${Math.floor((100 * job.decided) / wanted)}%)` : "";
  show("decided-words", `of ${counted(wanted, "object")} decided${share}`);
  const parts = [
    ["done", job.decided, "decided"],
    ["under-way", job.open_requests, "being labelled"],
    ["queued", job.open - job.open_requests, "waiting"],
    ["cancelled", job.cancelled, "cancelled"],
  ].filter(([, amount]) => amount);
  show("progress-bar", ...segments(parts, job.objects));
  show("progress-legend", ...parts.map(([style, amount, words]) => html("li", { class: style }, `${count(amount)} ${words}`)));
  const listed = (title, counts, words) => {
    const items = Object.entries(counts).sort(([, a], [, b]) => b - a);
    return items.length ? `${title}: ${items.map(([key, n]) => words(key, count(n))).join(", ")}. ` : "";
  };
  show(
    "progress-note",
    listed("Decided by", job.decisions, (key, n) => `${REASONS[key] ?? key} ${n}`),
    listed("In doubt", job.doubts, (key, n) => `${DOUBTS[key] ?? key} ${n}`),
    listed("Waiting", job.waiting, (key, n) => `${n} ${WAITS[key] ?? key}`),
  );
}

function showFigures() {
  const figure = (name, value, detail, style = "") =>
    html("div", {}, html("dt", {}, name), html("dd", { class: `value ${style}` }, value), html("dd", { class: "soft" }, detail));
  const daemons = new Set(job.partitions.map((partition) => partition.daemon).filter(Boolean)).size;
  const fitted = job.model_age === null ? "" : `, ${duration(job.model_age)} ago`;
  show(
    "figures",
    figure("Labels bought", count(job.labels), `their prices sum to ${count(job.spend, 2)}`),
    figure("Open requests", count(job.open_requests), `${count(job.expired)} expired, ${count(job.declined)} declined`),
    job.routing === "open"
      ? figure("Workers", "Anyone", "open routing")
      : figure("Active workers", count(job.active_workers), `${count(job.away_workers)} away, ${count(job.resting_workers)} resting`, job.open && !job.active_workers ? "bad" : ""),
    job.model
      ? figure("Model", `Version ${count(job.model)}`, counted(job.model_labels, "label") + fitted)
      : figure("Model", "None yet", "fitted as labels come in"),
    figure("Lag", count(job.lag), `${counted(daemons, "daemon")}, ${counted(job.partitions.length, "partition")}`),
    figure("Dead letters", count(job.dead_letters), `of ${counted(job.events, "event")}`, job.dead_letters ? "warn" : ""),
  );
}

function showPartitions() {
  const row = ({ partition, daemon, lag, model }) =>
    html(
      "tr",
      {},
      cell("", count(partition)),
      daemon ? cell("name", named(daemon)) : cell("name bad", "no daemon"),
      cell("number", count(lag)),
      cell("number", count(model)),
    );
  show("partition-rows", ...job.partitions.map(row));
}

function showTotals() {
  document.title = `${job.job} · adasprt`;
  show("job", job.job);
  const cap = job.max_labels ? `at most ${counted(job.max_labels, "label")}` : "no label cap";
  const log = job.log === "kafka" ? "Kafka" : "embedded log";
  const [first, second] = job.classes.map((name) => named(name, "clip"));
  const all = html("span", { title: job.classes.join(", ") }, `${job.classes.length} classes`);
  show("setup", ...(manyClasses() ? [all] : ["classes ", first, " and ", second]), ` · cost ${Number(job.cost.toPrecision(5))} · ${cap} · ${log}`);
  showSpend();
  showProgress();
  showFigures();
  showPartitions();
}
