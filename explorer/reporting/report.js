const slider = document.getElementById("slider");
if (slider) {
  const { frames, ends, reach } = JSON.parse(document.getElementById("frames").textContent);
  slider.addEventListener("input", () => {
    const frame = frames[slider.value];
    document.getElementById("supposition").textContent = frame.supposition;
    document.getElementById("effect").innerHTML = frame.effect;
    slider.setAttribute("aria-valuetext", frame.supposition);
    for (const [line, start] of Object.entries(ends[0])) {
      const at = start.map((value, i) => value + ((ends[1][line][i] - value) * frame.shift) / reach);
      document.querySelector(`#picture [id="${line}"] path`).setAttribute("d", `M ${at.join(" ")}`);
    }
  });
}
