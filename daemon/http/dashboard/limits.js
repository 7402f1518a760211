// The forecast, and the settings that an operator changes: pause, cost, budget and deadline.

const UNITS = [86400, 3600, 60, 1];

/** The fields that the operator has edited. The others follow the job. */
const edited = new Set();
/** It is asked for when the daemon wants it, and kept until the page is left. */
let adminToken = "";
/** The change that waits for that token. */
let heldBack = null;

function showForecast() {
  const { seconds, finish, spend, labels, next_deadline } = job.forecast;
  const [figure, words] = !job.open
    ? ["Done", "with every object so far"]
    : seconds === null
      ? ["Too early", "to tell when it will finish"]
      : [`About ${duration(seconds)}`, job.paused ? "of work left, once it is resumed" : `to go${finish ? `, until ${when(finish)}` : ""}`];
  show("finish", figure);
  show("finish-words", words);

  const whole = Math.max(job.budget ?? 0, spend ?? 0, job.spend + job.reserved);
  const parts = [
    ["done", job.spend, "spent"],
    ["under-way", job.reserved, "held by open requests"],
    ["queued", Math.max(0, (spend ?? 0) - job.spend - job.reserved), "more expected"],
  ].filter(([, amount]) => amount > 1e-6);
  show("money-bar", ...segments(parts, whole));
  show("money-legend", ...parts.map(([style, amount, name]) => html("li", { class: style }, `${money(amount)} ${name}`)));
  const notes = [
    spend !== null && labels !== job.labels && `In the end: about ${counted(labels, "label")}, for ${money(spend)}.`,
    job.budget !== null && `The budget is ${money(job.budget)}, so the cost in effect is ${job.cost_in_effect}.`,
    next_deadline && `The next deadline is ${when(next_deadline)}.`,
    job.forecast.advice,
  ];
  show("forecast-note", notes.filter(Boolean).join(" "));
}

function showLimits() {
  show("pause", job.paused ? "Resume" : "Pause");
  const unit = UNITS.find((length) => job.decide_within && job.decide_within % length === 0) ?? (job.decide_within ? 1 : 3600);
  const values = { cost: job.cost, budget: job.budget, decide_within: job.decide_within && job.decide_within / unit };
  for (const [name, value] of Object.entries(values)) {
    if (!edited.has(name)) byId(name).value = value ?? "";
  }
  if (!edited.has("decide_within") && document.activeElement !== byId("unit")) byId("unit").value = unit;
  byId("apply").disabled = !edited.size;
  showForecast();
}

function say(style, words) {
  byId("limits-note").className = style;
  show("limits-note", words);
}

function askForAdminToken(changes) {
  say("bad", adminToken ? "The daemon refused that admin token." : "Only http_admin_token may change this job. Nothing was changed yet.");
  [adminToken, heldBack] = ["", changes];
  const input = html("input", { id: "admin-token", type: "password", autocomplete: "off", required: "", placeholder: "Admin token", "aria-label": "Admin token" });
  byId("admin").replaceChildren(input, html("button", { class: "primary" }, "Confirm"));
  input.focus();
}

async function change(changes) {
  byId("admin").replaceChildren();
  byId("pause").disabled = byId("apply").disabled = true;
  say("soft", "Changing…");
  try {
    const settings = await callRoute("settings", { method: "PATCH", body: JSON.stringify(changes) }, adminToken || token.value);
    for (const name of Object.keys(changes)) {
      job[name] = settings[name];
      edited.delete(name);
    }
    say("good", "Changed, for the whole job.");
    poll();
  } catch (error) {
    if (error.status === 403 || (error.status === 401 && adminToken)) askForAdminToken(changes);
    else say("bad", error.status < 500 ? error.message : `The change may or may not have been made: ${error.message}.`);
    byId("limits").scrollIntoView({ block: "nearest" });
  }
  byId("pause").disabled = false;
  showLimits();
}

/** Text that is no number is sent as it is, so that the daemon refuses it by name. */
function typedSetting(name) {
  const text = byId(name).value.trim();
  const number = Number(text) * (name === "decide_within" ? Number(byId("unit").value) : 1);
  return text ? (Number.isFinite(number) ? number : text) : null;
}

byId("settings").addEventListener("input", (event) => {
  edited.add(event.target.id === "unit" ? "decide_within" : event.target.id);
  byId("apply").disabled = false;
  byId("admin").replaceChildren();
  say("", "");
});
byId("settings").addEventListener("submit", (event) => {
  event.preventDefault();
  if (edited.size) change(Object.fromEntries([...edited].map((name) => [name, typedSetting(name)])));
});
byId("admin").addEventListener("submit", (event) => {
  event.preventDefault();
  adminToken = byId("admin-token").value.trim();
  change(heldBack);
});
byId("pause").addEventListener("click", () => change({ paused: !job.paused }));
