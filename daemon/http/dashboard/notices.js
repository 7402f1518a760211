// Saying why nothing moves, and what to do first.

/** Seconds without movement before the page speaks of it. */
const PATIENCE = 60;

/** Follows a number, and tells for how many seconds it has stood still while it should move. */
function stopwatch() {
  let last, since;
  return (value, shouldMove) => {
    if (value !== last || !shouldMove) since = Date.now();
    last = shouldMove ? value : undefined;
    return (Date.now() - since) / 1000;
  };
}

const [withoutAnswers, withoutSteps] = [stopwatch(), stopwatch()];

const notice = (style, title, words) =>
  html("div", { class: `notice ${style}` }, html("h2", {}, title), html("p", {}, words));

function showNotices() {
  const notices = job.problems.map((problem) => notice("bad", "Needs attention", problem));
  if (job.paused) notices.push(notice("warn", "The job is paused", "It makes no new requests until it is resumed. Labels still count."));
  notices.push(...job.warnings.map((warning) => notice("warn", "Warning", warning)));
  const answers = job.labels + job.declined;
  const source = `GET /v1/requests${job.log === "kafka" ? ` or the topic ${job.job}.requests` : ""}`;
  const advice = `Check that your marketplace reads ${source}, and sends label.submitted for each answer.`;
  const out = `${counted(job.open_requests, "request")} ${job.open_requests === 1 ? "is" : "are"} out`;
  if (withoutAnswers(answers, job.open_requests > 0) >= PATIENCE) {
    notices.push(notice("warn", "No answers are coming in", `${out}, and none was answered in the last minute. ${advice}`));
  } else if (job.open_requests && !answers) {
    notices.push(notice("info", "Waiting for the first answer", `${out}. ${advice}`));
  }
  if (withoutSteps(job.events, job.lag > 0) >= PATIENCE) {
    const words = "Events wait in the log, and none was handled in the last minute. Look at the daemons' logs.";
    notices.push(notice("warn", "The input is not being read", words));
  }
  if (job.dead_letters && !job.objects) {
    notices.push(notice("warn", "Events are being rejected", "The dead letters below give the causes."));
  }
  show("notices", ...notices);
}

function showUnreachable(error, lastHeard) {
  const age = lastHeard ? ` The figures below are from ${lastHeard.toLocaleTimeString()}.` : "";
  show("notices", notice("bad", "The daemon cannot be reached", `Asking for its status gave: ${error.message}.${age} This page keeps trying.`));
}

const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** They stay while the one object that they create is open, so that a user can finish them. */
function showFirstSteps() {
  byId("first-steps").hidden = job.objects > 1 || job.decided > 0;
  show("first-steps-title", job.objects ? "First steps" : "No objects yet");
  const header = token.value ? ' -H "Authorization: Bearer $ADASPRT_HTTP_TOKEN"' : "";
  const curl = (route) => `curl${header} ${shellWord(new URL(`v1/${route}`, location.href).href)}`;
  const post = (event) => `${curl("events")} -d ${shellWord(JSON.stringify(event))}`;
  const step = (words, command) => html("li", {}, words, html("pre", {}, command));
  show(
    "steps",
    job.routing === "assign" &&
      step(
        `Announce your workers${job.active_workers ? ` (${count(job.active_workers)} active so far)` : ""}.`,
        post({ type: "worker.updated", worker: "worker-1" }),
      ),
    step("Create the objects to label.", post({ type: "object.created", object: "object-1" })),
    job.routing === "pull"
      ? step("Ask for work when a worker is free.", `${curl("workers/worker-1/next")} -X POST`)
      : step("Read which labels to buy.", curl("requests")),
    step("Send each answer back.", post({ type: "label.submitted", object: "object-1", worker: "worker-1", label: job.classes[1] })),
    step("Read the decisions.", curl("decisions")),
  );
}
