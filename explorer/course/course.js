const firstAnswers = new Map();

addEventListener("change", ({ target }) => {
  const quiz = target.closest(".quiz");
  if (!quiz || firstAnswers.has(quiz)) return;
  firstAnswers.set(quiz, target.closest("label"));
  const [predict, lesson] = [quiz.closest(".predict"), quiz.closest(".lesson")];
  const said = lesson.querySelector(".predicted span");
  if (!predict || !said) return;
  // A prediction stands once it is made, and is explained after the trying.
  const reason = predict.querySelectorAll(".reason")[[...quiz.querySelectorAll("input")].indexOf(target)];
  said.replaceChildren(reason.content.cloneNode(true));
  for (const other of quiz.querySelectorAll("input:not(:checked)")) other.disabled = true;
  lesson.querySelector(".later").hidden = false;
});

for (const button of document.querySelectorAll("button.data")) {
  button.onclick = () => save(button.dataset.name, button.dataset.text);
}

function answerTo(quiz) {
  const chosen = firstAnswers.get(quiz);
  const asked = `${quiz.closest(".predict") ? "Prediction" : "Exercise"}: ${quiz.querySelector("legend").textContent}`;
  return `  ${asked}\n    ${chosen ? `${chosen.querySelector(".choice").textContent} (${chosen.className})` : "Not answered"}`;
}

document.getElementById("hand-in")?.addEventListener("click", () => {
  const exercises = [...document.querySelectorAll(".later .quiz")];
  const right = exercises.filter((quiz) => firstAnswers.get(quiz)?.className === "right").length;
  const lines = [document.title, document.getElementById("student").value, `Exercises right at the first try: ${right} of ${exercises.length}`];
  for (const lesson of document.querySelectorAll(".lesson")) {
    lines.push("", lesson.querySelector("h2").textContent, ...[...lesson.querySelectorAll(".quiz")].map(answerTo));
  }
  save("my-work.txt", `\ufeff${lines.join("\n")}\n`);
});
