const slider = document.getElementById("slider");
slider?.addEventListener("input", () => {
  const shown = document.getElementById("supposed");
  shown.replaceChildren(document.querySelectorAll("template.stop")[slider.value].content.cloneNode(true));
  slider.setAttribute("aria-valuetext", shown.querySelector(".supposition").textContent);
});

// Paper cannot be unfolded.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const details of folded) details.open = true;
});
addEventListener("afterprint", () => {
  for (const details of folded) details.open = false;
});
