export function render({ model, el }) {
  const nav = el.appendChild(document.createElement("nav"));
  nav.ariaLabel = model.label;

  function mark() {
    for (const button of nav.children) button.ariaCurrent = button.value === model.value ? "page" : null;
  }

  function draw() {
    const buttons = model.options.map(([value, textContent]) =>
      Object.assign(document.createElement("button"), { value, textContent, onclick: () => (model.value = value) }),
    );
    nav.replaceChildren(...buttons);
    mark();
  }

  model.on("value", mark);
  model.on("options", draw);
  draw();
}
