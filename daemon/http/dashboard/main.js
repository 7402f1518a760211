// The loop: ask for the status, show it, and let each panel follow.

/** Seconds between calls: at first, and after failures have doubled it. */
const [POLL_EVERY, POLL_AT_LEAST_EVERY] = [2, 16];

let [timer, failures, lastHeard] = [0, 0, null];
let polling = false;

function showPulse(style, words) {
  byId("pulse").className = style;
  show("pulse", words);
}

function showJob() {
  const board = byId("board");
  byId("sign-in").hidden = true;
  board.hidden = byId("pause").hidden = false;
  board.classList.remove("stale");
  board.classList.toggle("no-objects", !job.objects);
  board.classList.toggle("no-workers", !job.active_workers && !job.labels && !workerTotal);
  board.classList.toggle("open-routing", job.routing === "open");
  board.classList.toggle("many", manyClasses());
  showFirstSteps();
  showPulse(job.paused ? "warn" : "good", job.paused ? "Paused" : "Live");
  showNotices();
  showTotals();
  showAssurance();
  showLimits();
  drawBoundaries();

  objectPanel.follow(shownObject?.closed_at ? job.corrections + job.reopened : `${job.events} ${job.requests} ${job.model}`, 30);
  if (!choosingDecision()) decisionsPanel.follow(job.decided + job.reopened + job.corrections, 30);
  deadLettersPanel.follow(job.dead_letters, 30);
  // Listing workers costs the daemon time in proportion to their number.
  const seconds = Math.min(4 + workerTotal / 1000, 60);
  if (hasPrices()) spendersPanel.follow(job.labels > 0, seconds);
  for (const panel of [workersPanel, manyClasses() ? confusionPanel : mapPanel]) panel.follow(job.active_workers > 0, seconds);
}

function askForToken() {
  show("token-error", token.value && "The daemon refused that token.");
  token.save("");
  show("notices");
  showPulse("", "");
  byId("board").hidden = byId("pause").hidden = true;
  byId("sign-in").hidden = false;
  byId("token").focus();
}

async function poll() {
  clearTimeout(timer);
  if (polling || document.hidden) return;
  polling = true;
  const [status] = await Promise.allSettled([get("status")]);
  polling = false;
  if (status.reason?.status === 401) return askForToken();
  failures = status.reason ? failures + 1 : 0;
  timer = setTimeout(poll, 1000 * Math.min(POLL_EVERY * 2 ** Math.max(0, failures - 1), POLL_AT_LEAST_EVERY));
  if (status.reason) {
    showPulse("bad", "Unreachable");
    showUnreachable(status.reason, lastHeard);
    byId("board").classList.add("stale");
  } else {
    [job, lastHeard] = [status.value, new Date()];
    showJob();
  }
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  token.save(byId("token").value.trim());
  byId("token").value = "";
  poll();
});
document.addEventListener("visibilitychange", () => byId("sign-in").hidden && poll());
window.addEventListener("resize", () => {
  if (!job) return;
  drawBoundaries();
  if (manyClasses()) drawConfusion();
  else drawMap(mapped);
});

token.load();
poll();
