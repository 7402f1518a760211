// Where the money goes, and how far the decisions can be trusted.

const SPENDERS_SHOWN = 5;

const money = (amount) => (amount >= 100 ? count(amount) : String(Number(amount.toPrecision(3))));

const hasPrices = () => job.trusted_workers > 0 || job.promise !== null || job.spend !== job.labels;

const barRow = (name, style, amount, whole, words) => [
  name,
  html("div", { class: "bar" }, ...segments([[style, amount]], whole)),
  html("span", { class: "number" }, words),
];

const spendersPanel = new Panel({
  load: () => get("workers", { sort: "spend", limit: SPENDERS_SHOWN }),
  draw({ workers, total }) {
    const paid = workers.filter((worker) => worker.spend);
    const listed = paid.reduce((sum, worker) => sum + worker.spend, 0);
    const rest = total > SPENDERS_SHOWN ? Math.max(0, job.spend - listed) : 0;
    const row = (name, style, spend) => barRow(name, style, spend, listed + rest, money(spend));
    const name = (worker) => html("span", {}, named(worker.worker, "clip"), worker.trusted && html("span", { class: "tag" }, "trusted"));
    show(
      "spenders-bars",
      ...paid.flatMap((worker) => row(name(worker), "done", worker.spend)),
      ...(rest > 1e-6 ? row(html("span", {}, counted(total - paid.length, "other")), "baseline", rest) : []),
    );
  },
  fail: (error) => show("spenders-bars", `The workers could not be loaded: ${error.message}.`),
});

function showPromise(promise) {
  const target = `${count(100 * promise.target_accuracy, 2)}%`;
  byId("assurance-state").className = promise.holds ? "good" : "warn";
  show("assurance-state", promise.holds ? "Holds" : "Not assured");
  show("assurance-words", `${target} right, with ${count(100 * promise.target_confidence, 2)}% confidence`);
  const whole = Math.max(promise.allowed, promise.most_wrong);
  show(
    "assurance-bars",
    ...barRow(html("span", {}, "Wrong, at most"), "done", promise.most_wrong, whole, `${count(promise.most_wrong)} of ${count(promise.decided)}`),
    ...barRow(html("span", {}, "Allowed"), "baseline", promise.allowed, whole, `${count(promise.allowed)} of ${count(promise.out_of)}`),
  );
  return [
    `${counted(promise.audits - promise.open_audits, "audit")} caught ${counted(promise.caught, "mistake")}.`,
    promise.open_audits && `${count(promise.open_audits)} more under way.`,
    promise.forced && `${counted(promise.forced, "decision")} could not be audited, and count as wrong.`,
  ];
}

function showChecked() {
  byId("assurance-state").className = job.checked ? "good" : "warn";
  show("assurance-state", job.checked ? "Checked" : "Unchecked");
  show("assurance-words", job.checked ? "against true or trusted labels" : "against any truth");
  show("assurance-bars");
  return [job.unchecked];
}

function showAssurance() {
  byId("spenders").hidden = !hasPrices();
  byId("assurance").classList.toggle("half", hasPrices());
  show("spent", money(job.spend));
  show("spent-words", job.decided ? `in all, or ${money(job.spend / job.decided)} a decided object` : "in all");
  show("assurance-title", job.promise ? "The promise" : "Confidence");
  const notes = [
    ...(job.promise ? showPromise(job.promise) : showChecked()),
    job.decisions.trusted && `Trusted workers decided ${counted(job.decisions.trusted, "object")}.`,
    job.overruled && `True labels overruled ${count(job.overruled)} of theirs.`,
  ];
  show("assurance-note", notes.filter(Boolean).join(" "));
}
