for (const stage of document.querySelectorAll(".stage")) {
  const states = JSON.parse(stage.dataset.states);
  const dials = [...stage.querySelectorAll(".dials :is(input, select)")];
  const parts = stage.querySelectorAll(":scope > template");
  stage.querySelector(".dials").addEventListener("input", ({ target }) => {
    const state = states[dials.map((dial) => dial.value).join()];
    stage.querySelector(".shown").replaceChildren(...state.map((part) => parts[part].content.cloneNode(true)));
    if (!target.dataset.stops) return;
    target.ariaValueText = JSON.parse(target.dataset.stops)[target.value];
    target.closest("label")?.querySelector("b").replaceChildren(target.ariaValueText);
  });
}

function save(name, text) {
  const link = Object.assign(document.createElement("a"), { download: name, href: URL.createObjectURL(new Blob([text])) });
  link.click();
}
