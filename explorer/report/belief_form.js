const form = document.querySelector("form");
const reply = document.getElementById("reply");
const known = JSON.parse(form.dataset.known);
const groups = [...form.querySelectorAll(".group")];
const answersOf = (group) => [...group.querySelectorAll("[type=number]")].map((box) => box.valueAsNumber);
const place = (value) => Math.min(Math.max((100 * (value - known.low)) / (known.high - known.low), 0), 100);

function draw(group) {
  const [likely, surprising] = answersOf(group);
  const said = group.querySelector(".said");
  if (Number.isNaN(likely + surprising)) return void (said.textContent = "Give both answers as numbers.");
  const [from, to] = [place(likely), place(surprising)].sort((a, b) => a - b);
  group.querySelector(".likely").style.left = `${place(likely)}%`;
  const band = group.querySelector(".band");
  Object.assign(band.style, { left: `${from}%`, width: `${to - from}%` });
  band.classList.toggle("downwards", surprising < likely);
  const doubt = likely === surprising ? "with no doubt at all" : `and would be surprised beyond ${surprising}`;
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
