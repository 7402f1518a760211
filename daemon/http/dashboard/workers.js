// The table and the map of workers. The daemon sorts, filters and pages, so the page stays small.

const [WORKERS_A_PAGE, WORKERS_MAPPED] = [10, 500];

const listing = { sort: "labels", order: "desc", search: "", offset: 0, limit: WORKERS_A_PAGE };
const sortHeaders = document.querySelectorAll("[data-sort]");

let mapped = [];
let workerTotal = 0;

function workerRow(worker) {
  const rate = (style, share) => cell(`number ${style}`, worker.measured ? percent(share) : "–");
  const assigned = job.routing !== "open";
  const state = !worker.announced ? "unannounced" : !worker.active ? "inactive" : worker.away ? "away" : worker.resting && "resting";
  const chooser = html("button", { type: "button", class: "link", "data-confusion": worker.worker }, named(worker.worker));
  return html(
    "tr",
    {},
    cell("name", manyClasses() ? chooser : named(worker.worker), worker.trusted && html("span", { class: "tag" }, "trusted"), assigned && state && html("span", { class: "tag" }, state)),
    rate("", worker.accuracy ?? (worker.specificity + worker.sensitivity) / 2),
    rate("roomy two-classes", worker.specificity),
    rate("roomy two-classes", worker.sensitivity),
    cell("number", count(worker.labels)),
    cell("number assigned", `${count(worker.open_requests)} / ${count(worker.capacity)}`),
    cell("number roomy", String(Number(worker.price.toPrecision(6)))),
    cell("number roomy", money(worker.spend)),
  );
}

const workersPanel = new Panel({
  load: () => get("workers", listing),
  draw({ workers, total }) {
    for (const header of sortHeaders) {
      header.ariaSort = header.dataset.sort === listing.sort ? `${listing.order}ending` : null;
    }
    if (!listing.search) workerTotal = total;
    show("worker-rows", ...workers.map(workerRow));
    const end = listing.offset + workers.length;
    const none = listing.search ? "No worker's id contains that." : "No workers yet.";
    show("workers-note", workers.length ? `${count(listing.offset + 1)}–${count(end)} of ${count(total)}` : none);
    byId("previous").disabled = !listing.offset;
    byId("next").disabled = end >= total;
  },
  fail: (error) => show("workers-note", `The workers could not be loaded: ${error.message}.`),
});

const mapPanel = new Panel({
  load: () => get("workers", { sort: "labels", limit: WORKERS_MAPPED }),
  draw({ workers, total }) {
    [mapped, workerTotal] = [workers.filter((worker) => worker.measured), total];
    drawMap(mapped);
    const which = total > WORKERS_MAPPED ? `The ${count(mapped.length)} most used of ${count(total)} workers. ` : "";
    show("map-note", mapped.length ? `${which}Larger dots gave more labels.` : "Workers appear once a model has measured them.");
  },
  fail: (error) => show("map-note", `The workers could not be loaded: ${error.message}.`),
});

function list(change) {
  Object.assign(listing, { offset: 0 }, change);
  workersPanel.refresh();
}

for (const header of sortHeaders) {
  header.querySelector("button").addEventListener("click", () => {
    const sort = header.dataset.sort;
    const ascending = sort === listing.sort ? listing.order === "desc" : sort === "worker";
    list({ sort, order: ascending ? "asc" : "desc" });
  });
}
byId("previous").addEventListener("click", () => list({ offset: Math.max(0, listing.offset - WORKERS_A_PAGE) }));
byId("next").addEventListener("click", () => list({ offset: listing.offset + WORKERS_A_PAGE }));

let typing;
byId("worker-search").addEventListener("input", (event) => {
  clearTimeout(typing);
  typing = setTimeout(() => list({ search: event.target.value }), 250);
});
byId("map-chart").addEventListener("click", (event) => {
  const search = event.target.dataset.worker;
  if (!search) return;
  byId("worker-search").value = search;
  byId("workers").scrollIntoView({ block: "nearest" });
  list({ search });
});
