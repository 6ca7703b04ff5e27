const form = document.querySelector("form");
const reply = document.getElementById("reply");
const known = JSON.parse(form.dataset.known);
const groups = [...form.querySelectorAll(".group")];
const answersOf = (group) => [...group.querySelectorAll("[type=number]")].map((box) => box.valueAsNumber);
const place = (value) => Math.min(Math.max((100 * (value - known.low)) / (known.high - known.low), 0), 100);

function draw(group) {
  const [likely, surprising] = answersOf(group);
  const said = group.querySelector(".said");
  const isAnswered = !Number.isNaN(likely + surprising);
  const [mark, band] = [group.querySelector(".likely"), group.querySelector(".band")];
  mark.hidden = band.hidden = !isAnswered;
  if (!isAnswered) return void (said.textContent = "Give both answers, by typing or with the sliders.");
  // The belief is as wide on the other side, so that is drawn too.
  const width = (200 * Math.abs(surprising - likely)) / (known.high - known.low);
  mark.style.left = `${place(likely)}%`;
  Object.assign(band.style, { left: `${place(likely) - width / 2}%`, width: `${width}%` });
  const doubt = likely === surprising ? "with no doubt at all" : `and would be surprised beyond ${surprising}, or as far the other way`;
  said.textContent = `You say ${likely} ${said.dataset.unit}, ${doubt}.`.replaceAll("-", "−");
}

form.addEventListener("input", ({ target }) => {
  reply.hidden = true;
  const answer = target.closest(".answer");
  if (!answer) return;
  for (const other of answer.querySelectorAll("input")) if (other !== target) other.value = target.value;
  draw(target.closest(".group"));
});
groups.forEach(draw);

// The reader works out the same CRC-32, and so knows a line that was cut or changed on its way.
function checksum(text) {
  let sum = ~0;
  for (const letter of text) {
    sum ^= letter.charCodeAt(0);
    for (let bit = 0; bit < 8; bit += 1) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0);
  }
  return (~sum >>> 0).toString(16).padStart(8, "0");
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const answers = groups.map((group) => [Number(group.dataset.arm), ...answersOf(group)]);
  const fields = [known.trial, known.questions, form.elements.person.value, Number(form.elements.link?.value ?? 0), answers];
  const coded = btoa(String.fromCharCode(...new TextEncoder().encode(JSON.stringify(fields))));
  reply.hidden = false;
  Object.assign(reply.querySelector("textarea"), { value: `${known.mark}${coded}:${checksum(coded)}` }).select();
  reply.scrollIntoView();
});
reply.querySelector("button").onclick = () => {
  const name = form.elements.person.value.replace(/[^\p{L}\p{N}]+/gu, "-");
  save(`reply-${name}.json`, JSON.stringify({ reply: reply.querySelector("textarea").value }));
};
