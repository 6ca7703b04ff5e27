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
let app;
const all = (selector) => [...((app ??= roots.find((root) => root.querySelector(".app")))?.querySelectorAll(selector) ?? [])];
const results = () => all("tr[data-method] .result").map((cell) => cell.textContent).join();

const drawn = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
async function until(holds) {
  const deadline = performance.now() + 20000;
  do await drawn();
  while (!holds() && performance.now() < deadline);
  if (!holds()) throw new Error("The page did not answer.");
  return performance.now() / 1000;
}

async function timed(act, ...conditions) {
  await new Promise((resolve) => setTimeout(resolve, 150 + 17 * Math.random()));
  const [start, before, shown] = [performance.now() / 1000, strokes, results()];
  act();
  const times = conditions.map((holds) => until(() => holds(strokes > before, results() !== shown)));
  return (await Promise.all(times)).map((time) => time - start);
}

const estimated = () => all("tr[data-method]:not(.stale) .result").length === 6;
window.stopwatch = {
  opened: until(() => strokes > 0 && (!all(".app").length || estimated())),
  bare: (value) => timed(() => (Bokeh.documents[0].get_model_by_name("slider").value = value), (painted) => painted),
  slide(key, value) {
    const [slider] = all(`[data-key="${key}"]`);
    const move = () => {
      slider.value = value;
      slider.dispatchEvent(new Event("input", { bubbles: true }));
    };
    return timed(move, (painted, changed) => painted && changed);
  },
  toggle(model, term) {
    const formula = () => all(`[data-key="${model}"]`)[0].value;
    const before = formula();
    const answered = () => formula() !== before && estimated();
    const whole = () => answered() && !results().includes("…");
    return timed(() => all(`[data-key="${model} ${term}"]`)[0].click(), answered, whole);
  },
};
