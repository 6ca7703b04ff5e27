// Times a change from inside the page: from the event to the frame that follows both its answer and a canvas redraw.
let strokes = 0;
const stroke = CanvasRenderingContext2D.prototype.stroke;
CanvasRenderingContext2D.prototype.stroke = function (...given) {
  strokes += 1;
  return stroke.apply(this, given);
};

const roots = [document];
const attach = Element.prototype.attachShadow;
Element.prototype.attachShadow = function (...given) {
  roots.push(attach.apply(this, given));
  return roots.at(-1);
};
const all = (selector) => roots.flatMap((root) => [...root.querySelectorAll(selector)]);
const results = () => all(".result, h2").map((cell) => cell.textContent).join();

const drawn = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
async function until(holds) {
  const deadline = performance.now() + 40000;
  do await drawn();
  while (!holds() && performance.now() < deadline);
  if (!holds()) throw new Error("The page did not answer.");
  return performance.now() / 1000;
}

async function timed(act) {
  await new Promise((resolve) => setTimeout(resolve, 150 + 17 * Math.random()));
  const [start, before, shown] = [performance.now() / 1000, strokes, results()];
  act();
  return (await until(() => strokes > before && results() !== shown)) - start;
}

const chipsOf = (model) => all(`[aria-label="${model}"] input:enabled`);
const formulas = () => all("textarea").map((input) => input.value).join();
const hasIntervals = () => all("tr[data-method]").every((row) => !row.matches(".stale") && row.querySelector(".bar"));

window.stopwatch = {
  // The seconds until every row has an interval, and until none of those is a quick one.
  async toggle(model, position) {
    const [start, before] = [performance.now() / 1000, formulas()];
    chipsOf(model).at(position).click();
    const first = await until(() => formulas() !== before && hasIntervals());
    const full = all(".bar.quick").length ? await until(() => !all(".bar.quick").length) : first;
    return [first - start, full - start];
  },
  slideFirst: (value) => stopwatch.slide(all("input[type=range]")[0].ariaLabel, value),
  opened: () => until(() => strokes > 0 && all(".result").length > 0 && hasIntervals()),
  bare(value) {
    const slider = [...Bokeh.documents[0].all_models].find((model) => model.type === "Slider");
    return timed(() => (slider.value = value));
  },
  slide(name, value) {
    const slider = all(`input[aria-label="${name}"]`).at(-1);
    return timed(() => {
      slider.value = value;
      slider.dispatchEvent(new Event("input", { bubbles: true, composed: true }));
    });
  },
};
