export function render({ model, el }) {
  el.innerHTML = `<span class="caption"></span><span class="end"></span><input type="range">
    <span class="end"></span><input type="number" step="any">`;
  el.classList.add("slider");
  const [caption, lowEnd, range, highEnd, box] = el.children;

  function draw() {
    caption.textContent = range.ariaLabel = model.label;
    box.ariaLabel = `${model.label}, exact value`;
    el.title = model.hint;
    [lowEnd.textContent, highEnd.textContent] = model.ends;
    Object.assign(range, { min: model.low, max: model.high, step: model.step });
    range.ariaValueText = model.spoken || null;
    range.value = model.value;
    box.value = Number(model.value.toPrecision(6));
  }

  range.onpointerdown = range.onkeydown = box.onkeydown = () => (model.grabs += 1);
  range.oninput = () => (model.value = Number(range.valueAsNumber.toFixed(12)) + 0);
  box.onchange = () => {
    if (!box.validity.badInput) model.value = box.valueAsNumber || 0;
    draw();
  };
  model.on(["value", "label", "low", "high", "step", "ends", "spoken"], draw);
  draw();
}
