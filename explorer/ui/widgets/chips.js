export function render({ model, el }) {
  el.innerHTML = `<span class="caption"></span><div class="chips" role="group"></div>`;
  el.classList.add("chip-group");
  const [caption, group] = el.children;

  function chip({ value, label, hint, disabled }) {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", value, disabled });
    box.ariaLabel = label;
    box.onchange = () => {
      const others = model.value.filter((other) => other !== value);
      model.value = box.checked ? [...others, value] : others;
    };
    const wrapper = Object.assign(document.createElement("label"), { className: "chip", title: hint });
    wrapper.append(box, label);
    return wrapper;
  }

  function tick() {
    for (const box of group.querySelectorAll("input")) box.checked = model.value.includes(box.value);
  }

  function draw() {
    const focused = group.querySelector(":focus")?.value;
    caption.textContent = group.ariaLabel = model.label;
    caption.title = model.hint;
    group.replaceChildren(...model.options.map(chip));
    tick();
    [...group.querySelectorAll("input")].find((box) => box.value === focused)?.focus();
  }

  model.on("value", tick);
  model.on("options", draw);
  draw();
}
