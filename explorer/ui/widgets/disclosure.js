export function render({ model, el }) {
  const button = el.appendChild(document.createElement("button"));

  function draw() {
    button.textContent = button.ariaLabel = model.label;
    button.ariaExpanded = String(model.value);
  }

  button.onclick = () => (model.value = !model.value);
  model.on(["value", "label"], draw);
  draw();
}
