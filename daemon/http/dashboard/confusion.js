// With more than two classes, a confusion matrix takes the place of the map of workers.

/** Up to this many classes a cell shows its figure, and up to that many the classes are named. */
const [CLASSES_WITH_FIGURES, CLASSES_WITH_NAMES] = [12, 25];
const [FAINTEST, MISTAKES_LISTED] = [0.005, 3];

/** Whose matrix is wanted: nobody's stands for a newcomer's. */
let confusionOf = "";
let shownConfusion = null;

function drawConfusion() {
  if (!shownConfusion) return;
  const { classes, matrix } = shownConfusion;
  const width = Math.max(byId("confusion-chart").clientWidth, 200);
  const names = classes.length <= CLASSES_WITH_NAMES ? classes.map((name) => shorten(name, 11)) : [];
  const margin = 24 + 6.5 * Math.max(0, ...names.map((name) => name.length));
  const step = Math.min(width - margin, 330) / classes.length;
  const side = step * classes.length;
  const upright = names.every((name) => 6.5 * name.length < step);
  const [left, top] = [margin + (width - margin - side) / 2, upright && names.length ? 36 : margin];
  const description = "How often each answer is given under each truth. The likeliest mistakes are listed below.";
  const chart = svg("svg", { viewBox: `0 0 ${width} ${top + side + 1}`, height: top + side + 1, role: "img", "aria-label": description });
  const text = (x, y, words, anchor, turn = 0) =>
    svg("text", { transform: `translate(${x} ${y}) rotate(${turn})`, "text-anchor": anchor, "dominant-baseline": "central" }, words);
  chart.append(
    svg("rect", { class: "ground", x: left, y: top, width: side, height: side }),
    text(left + side / 2, 7, "answer", "middle"),
    text(left - margin + 7, top + side / 2, "truth", "middle", -90),
  );
  names.forEach((name, i) => {
    const middle = (i + 0.5) * step;
    chart.append(
      text(left - 6, top + middle, name, "end"),
      upright ? text(left + middle, top - 10, name, "middle") : text(left + middle, top - 6, name, "start", -90),
    );
  });
  matrix.forEach((row, truth) =>
    row.forEach((chance, answer) => {
      if (chance < FAINTEST) return;
      const [x, y] = [left + answer * step, top + truth * step];
      const look = { class: `cell ${truth === answer ? "second" : "first"}`, "fill-opacity": 0.75 * Math.sqrt(chance) };
      const words = `${classes[truth]} labelled ${classes[answer]}: ${percent(chance)}`;
      chart.append(svg("rect", { ...look, x, y, width: step, height: step }, svg("title", {}, words)));
      if (classes.length > CLASSES_WITH_FIGURES) return;
      const figure = text(x + step / 2, y + step / 2, count(100 * chance) + (step > 40 ? "%" : ""), "middle");
      chart.append(fill(figure, { class: "figure" }, []));
    }),
  );
  show("confusion-chart", chart);
}

function likeliestMistakes({ classes, matrix }) {
  const mistakes = matrix.flatMap((row, truth) => row.map((chance, answer) => ({ chance, truth, answer })));
  return mistakes
    .filter(({ truth, answer }) => truth !== answer)
    .sort((one, other) => other.chance - one.chance)
    .slice(0, MISTAKES_LISTED)
    .map(({ chance, truth, answer }) =>
      html("li", {}, named(classes[truth], "clip"), " as ", named(classes[answer], "clip"), ` ${percent(chance)}`),
    );
}

const confusionPanel = new Panel({
  load: () => get("confusion", { worker: confusionOf }),
  draw(confusion) {
    const { worker, own, labels } = (shownConfusion = confusion);
    show("confusion-title", ...(worker === null ? ["How the crowd answers"] : ["How ", named(worker, "clip"), " answers"]));
    byId("whole-crowd").hidden = worker === null;
    drawConfusion();
    show("confusion-mistakes", ...(confusion.model ? likeliestMistakes(confusion) : []));
    const basis = own ? "" : " Their mistakes are taken to follow the crowd's pattern.";
    const crowd = "What is expected of a newcomer. Choose a worker in the table to see theirs.";
    show("confusion-note", !confusion.model ? "Assumed, until a model is fitted." : worker === null ? crowd : `From ${counted(labels, "label")}.${basis}`);
  },
  fail: (error) => show("confusion-note", `The matrix could not be loaded: ${error.message}.`),
});

function chooseConfusion(worker) {
  confusionOf = worker;
  confusionPanel.refresh();
  byId("confusion").scrollIntoView({ block: "nearest" });
}

byId("whole-crowd").addEventListener("click", () => chooseConfusion(""));
byId("worker-rows").addEventListener("click", (event) => {
  const worker = event.target.closest("[data-confusion]")?.dataset.confusion;
  if (worker) chooseConfusion(worker);
});
