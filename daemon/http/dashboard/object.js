// One object and its path. The address names it, so it can be linked to and gone back from.

const LABELS_LISTED = 200;

let shownObject = null;

const wantedObject = () => new URLSearchParams(location.hash.slice(1)).get("object");

const objectAddress = (id) => `#${new URLSearchParams({ object: id })}`;

const className = (label, leading) => named(label, `clip ${classStyle(label, leading)}`);

const drawBoundaries = () => drawPath((shownObject ?? job).boundaries, shownObject);

/** Whether labels went on after the path had left the boundaries. */
function overshoots({ labels, boundaries: { lower, upper } }) {
  const stage = (n) => Math.min(n, lower.length - 1);
  const steps = labels.filter((label) => label.log_odds !== null).slice(0, -1);
  return steps.some(({ log_odds }, i) => (!manyClasses() && log_odds < lower[stage(i + 1)]) || log_odds > upper[stage(i + 1)]);
}

function describe(object) {
  const state = {
    decided: () => [" is ", html("strong", {}, className(object.label)), `, with ${percent(object.confidence)} confidence`, !object.checked && " (unchecked)"],
    requested: () => [" awaits a label from ", object.request.worker === null ? "anyone" : named(object.request.worker)],
    waiting: () => [" is waiting"],
    cancelled: () => [" is cancelled"],
  }[object.state]();
  const notes = [
    object.request ? `The request expires at ${when(object.request.expires_at)}.` : object.explanation,
    object.doubt === "tie" && "It is a tie: its labels speak as much for another class.",
    object.doubt === "no_labels" && "Nobody answered, so that is a guess from the prior alone.",
    object.due && `It is due at ${when(object.due)}.`,
    object.purpose && `It gets extra labels to measure the workers (${object.purpose}).`,
    !object.purpose && overshoots(object) && "Warm-up, audits, min_labels and unrequested labels can carry a path past a boundary.",
    object.passed.length && `${counted(object.passed.length, "worker")} declined or did not answer.`,
    object.state === "decided" && object.model !== job.model && `Decided under model ${object.model}; the boundaries are today's.`,
  ];
  return [
    html("p", {}, html("strong", {}, named(object.object)), ...state),
    html("p", { class: "soft" }, notes.filter(Boolean).join(" ")),
  ];
}

function showObject(object, ...words) {
  shownObject = object;
  show("object", ...words);
  const labels = object?.labels ?? [];
  const chip = ({ worker, label, weight, trusted }) =>
    html("li", {}, named(worker, "clip"), " ", className(label, object.leading), ` ${trusted ? "(trusted)" : weight === null ? "(late)" : signed(weight)}`);
  const more = labels.length - LABELS_LISTED;
  show("object-labels", ...labels.slice(0, LABELS_LISTED).map(chip), more > 0 && html("li", {}, `and ${count(more)} more`));
  drawBoundaries();
}

const objectPanel = new Panel({
  load: () => (wantedObject() ? get("objects", { id: wantedObject() }) : null),
  draw(object) {
    const where = manyClasses() ? "for the leading class is below the line" : "is between the lines";
    const hint = `Labels are bought while the evidence ${where}. Choose an object to see its path.`;
    showObject(object, ...(object ? describe(object) : [html("p", { class: "soft" }, hint)]));
  },
  fail(error) {
    const words =
      error.status === 404
        ? ["No object ", named(shorten(wantedObject() ?? "", 200)), " is known. Ids match exactly, and a decided object is forgotten after retention."]
        : [`The object could not be loaded: ${error.message}.`];
    showObject(null, html("p", { class: "warn" }, ...words));
  },
});

function openObject(id) {
  if (id === (wantedObject() ?? "")) objectPanel.refresh();
  else location.hash = objectAddress(id);
}

byId("object-id").value = wantedObject() ?? "";
byId("object-id").addEventListener("input", (event) => event.target.value || openObject(""));
byId("find").addEventListener("submit", (event) => {
  event.preventDefault();
  openObject(byId("object-id").value);
});
window.addEventListener("hashchange", () => {
  byId("object-id").value = wantedObject() ?? "";
  if (job) objectPanel.refresh();
});
