// The newest decisions and dead letters.

const [DECISIONS_SHOWN, DEAD_LETTERS_SHOWN, EVENT_CHARACTERS] = [10, 5, 2000];

let pointedAt = -Infinity;

/** Rows must not move away from under a pointer or the keyboard. */
const choosingDecision = () =>
  performance.now() - pointedAt < 3000 || byId("decision-rows").querySelector(":focus-visible") !== null;

const unchecked = (decision) => !decision.checked && decision.reason !== "verified";

const decisionsPanel = new Panel({
  load: () => get("decisions", { last: DECISIONS_SHOWN }),
  draw({ events }) {
    const row = (decision) =>
      html(
        "tr",
        {},
        cell("name", html("a", { href: objectAddress(decision.object) }, named(decision.object))),
        cell("", decision.doubt !== "no_labels" && className(decision.label), decision.doubt && html("span", { class: "tag" }, DOUBTS[decision.doubt])),
        cell("number", percent(decision.confidence), unchecked(decision) && html("abbr", { title: "unchecked" }, "*")),
        cell("number", count(decision.labels.length)),
        cell("roomy soft", REASONS[decision.reason] ?? decision.reason),
      );
    show("decision-rows", ...events.reverse().map(row));
    const key = events.some(unchecked) && "* Unchecked: no true or trusted labels backed it.";
    show("decisions-note", events.length ? key : job.decided ? "None within retention." : "None yet.");
  },
  fail: (error) => show("decisions-note", `The decisions could not be loaded: ${error.message}.`),
});

const deadLettersPanel = new Panel({
  load: () => get("dead-letters", { last: DEAD_LETTERS_SHOWN }),
  draw({ events }) {
    const entry = (letter) =>
      html(
        "details",
        {},
        html("summary", {}, letter.reason),
        html("pre", {}, shorten(letter.event, EVENT_CHARACTERS)),
        html(
          "p",
          { class: "soft" },
          `Partition ${letter.partition}, offset ${letter.offset}, ${counted(letter.size, "byte")}`,
          letter.encoding === "base64" && ", shown in base64",
        ),
      );
    show("dead-letter-list", ...events.reverse().map(entry));
    const some = `${counted(job.dead_letters, "event")} could not be used. The newest are here, and the rest at /v1/dead-letters.`;
    const all = `${counted(events.length, "event")} could not be used.`;
    show("dead-letters-note", job.dead_letters > events.length ? some : events.length ? all : "None. An event that cannot be used appears here with its cause.");
  },
  fail: (error) => show("dead-letters-note", `The dead letters could not be loaded: ${error.message}.`),
});

byId("decision-rows").addEventListener("pointermove", () => (pointedAt = performance.now()));
byId("decision-rows").addEventListener("click", (event) => {
  if (!event.target.closest("a")) return;
  byId("boundaries-title").focus({ preventScroll: true });
  byId("boundaries").scrollIntoView({ block: "nearest" });
});
