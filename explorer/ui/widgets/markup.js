export function render({ model, el }) {
  el.classList.add("explorer");
  const draw = () => (el.innerHTML = model.html);
  model.on("html", draw);
  draw();
}
