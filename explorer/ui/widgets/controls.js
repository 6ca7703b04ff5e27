// What the user does goes to Python as numbered messages, and the value comes back from there alone.
// A control that is ahead of Python is left as it is, so a late answer cannot undo a drag.
function link({ model, data }, shown, draw) {
  data.syncable = false;
  let sent = model.heard;
  const redraw = () => model.heard >= sent && draw();
  model.on(["value", "heard", ...shown], redraw);
  draw();
  return Object.assign((message) => model.send_msg({ ...message, number: (sent += 1) }), { redraw });
}

// While a box has the focus its text is the user's. Python writes there only to answer Enter, or once the focus has
// gone. This gives the function by which it writes.
function typedInto(box, enter, redraw) {
  let editing = false;
  let changed = false;

  function commit() {
    editing = false;
    if (changed) enter(box.value);
    else redraw();
    changed = false;
    box.toggleAttribute("data-entered", true);
  }

  box.onfocus = box.onpointerdown = () => void (editing = true);
  box.oninput = () => {
    editing = changed = true;
    box.toggleAttribute("data-entered", false);
  };
  box.onblur = commit;
  box.onkeydown = (event) => {
    editing = changed || !(event.ctrlKey || event.metaKey); // Undo and redo may write here.
    if (event.isComposing || !["Enter", "Escape"].includes(event.key)) return;
    event.preventDefault();
    changed &&= event.key === "Enter";
    commit();
  };
  return (text) => {
    if (!editing && box.value !== text) box.value = text;
  };
}

function text({ model, data, el }) {
  el.classList.add("text-box");
  el.innerHTML = `<div class="heading"><label class="caption" for="box"></label>
    <button class="help" tabindex="-1" aria-hidden="true">?</button></div>
    <div class="field">${model.wraps ? `<textarea id="box" rows="1"></textarea>` : `<input id="box" type="text">`}
    <span class="unit" id="unit"></span></div><p class="hint" id="hint" hidden></p><p class="problem" role="alert"></p>`;
  const [heading, field, hint, problem] = el.children;
  const [caption, help] = heading.children;
  const [box, unit] = field.children;
  Object.assign(box, { autocomplete: "off", spellcheck: false });
  box.setAttribute("aria-describedby", "unit hint");
  help.onclick = () => (hint.hidden = !hint.hidden);
  const write = typedInto(box, (value) => send({ value }), () => send.redraw());
  const send = link({ model, data }, ["label", "unit", "placeholder", "problem"], () => {
    caption.textContent = model.label;
    unit.textContent = model.unit;
    hint.textContent = help.title = model.hint;
    help.hidden = !model.hint;
    problem.textContent = model.problem && `⚠ ${model.problem}`;
    Object.assign(box, { placeholder: model.placeholder, ariaInvalid: String(Boolean(model.problem)) });
    write(model.value);
  });
}

function chips({ model, data, el }) {
  el.classList.add("chip-group");
  el.innerHTML = `<span class="caption"></span><div class="chips" role="group"></div>`;
  const [caption, group] = el.children;
  let drawn = null;

  function chip({ value, label, hint, disabled }) {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", value, disabled, ariaLabel: label });
    box.onchange = () => send({ value, ticked: box.checked });
    const wrapper = Object.assign(document.createElement("label"), { className: "chip", title: hint });
    wrapper.append(box, label);
    return wrapper;
  }

  const send = link({ model, data }, ["options", "label"], () => {
    const focused = group.querySelector(":focus")?.value;
    caption.textContent = model.label;
    caption.title = model.hint;
    group.ariaLabel = model.label === model.options[0]?.label ? null : model.label;
    if (drawn !== model.options) group.replaceChildren(...(drawn = model.options).map(chip));
    for (const box of group.querySelectorAll("input")) {
      box.checked = model.value.includes(box.value);
      if (box.value === focused) box.focus();
    }
  });
}

function slider({ model, data, el }) {
  el.classList.add("slider");
  el.innerHTML = `<div class="heading"><span class="caption"></span><span class="unit" id="unit"></span></div>
    <span class="end"></span><input type="range"><span class="end"></span>
    <input type="text" class="exact" autocomplete="off" aria-describedby="unit">`;
  const [heading, lowEnd, range, highEnd, box] = el.children;
  const [caption, unit] = heading.children;
  let drag = 0;

  const write = typedInto(box, (value) => send({ value, typed: true, drag: (drag += 1) }), () => send.redraw());
  const send = link({ model, data }, ["label", "text", "unit", "low", "high", "step", "ends", "spoken"], () => {
    caption.textContent = range.ariaLabel = model.label;
    unit.textContent = model.unit;
    box.ariaLabel = `${model.label}, exact value`;
    el.title = model.hint;
    [lowEnd.textContent, highEnd.textContent] = model.ends;
    Object.assign(range, { min: model.low, max: model.high, step: model.step, ariaValueText: model.spoken || null });
    range.value = model.value;
    write(model.text);
  });
  range.onpointerdown = range.onkeydown = () => void (drag += 1);
  range.oninput = () => {
    const value = Number(range.valueAsNumber.toFixed(12));
    write(String(model.multiplies ? Number(Math.exp(value).toPrecision(3)) : value));
    send({ value, typed: false, drag });
  };
}

function tabs({ model, data, el }) {
  const nav = Object.assign(el.appendChild(document.createElement("nav")), { ariaLabel: model.label });
  let drawn = null;

  function mark(current) {
    for (const button of nav.children) button.ariaCurrent = button.value === current ? "page" : null;
  }

  function tab([value, textContent]) {
    const button = Object.assign(document.createElement("button"), { value, textContent });
    button.onclick = () => {
      mark(value);
      send({ value });
    };
    return button;
  }

  const send = link({ model, data }, ["options"], () => {
    if (drawn !== model.options) nav.replaceChildren(...(drawn = model.options).map(tab));
    mark(model.value);
  });
}

const STEP_KEYS = { ArrowLeft: -1, PageUp: -1, ArrowRight: 1, PageDown: 1 };

function steps(parts) {
  tabs(parts);
  const nav = parts.el.firstChild;

  function frame() {
    let found = parts.el;
    while (!found.classList.contains("app")) found = found.getRootNode().host;
    return found;
  }

  function move(event) {
    const by = STEP_KEYS[event.key];
    if (!by || event.altKey || event.ctrlKey || event.metaKey || event.shiftKey || !nav.getClientRects().length) return;
    const path = event.composedPath();
    // In a notebook the keys are the notebook's, until something in the app has the focus.
    if (frame().classList.contains("embedded") && !path.includes(frame())) return;
    const isSlider = path[0].type === "range";
    if (isSlider ? event.key.startsWith("Arrow") : path[0].matches?.("input:not([type=checkbox]), select, textarea")) return;
    event.preventDefault();
    const buttons = [...nav.children];
    const next = buttons[buttons.findIndex((button) => button.ariaCurrent) + by];
    next?.focus({ preventScroll: true });
    next?.click();
  }

  // After a drag the arrows go on to the next step. They move the slider only if it was reached by keyboard.
  function afterDrag(event) {
    const path = event.composedPath();
    const isDragged = path[0].type === "range" && nav.getClientRects().length && path.includes(frame());
    if (isDragged) setTimeout(() => nav.querySelector("[aria-current]").focus({ preventScroll: true }));
  }

  const listening = new AbortController();
  addEventListener("keydown", move, { signal: listening.signal, capture: true });
  addEventListener("pointerup", afterDrag, { signal: listening.signal });
  parts.model.on("remove", () => listening.abort());
}

function disclosure({ model, data, el }) {
  const button = el.appendChild(document.createElement("button"));
  const send = link({ model, data }, ["label"], () => {
    button.textContent = model.label;
    button.ariaExpanded = String(model.value);
  });
  button.onclick = () => {
    const value = button.ariaExpanded === "false";
    button.ariaExpanded = String(value);
    send({ value });
  };
}

const CHUNK = 3 * 2 ** 20; // Well under the largest message that Bokeh's server (20 MB) and Jupyter's (10 MB) accept.

function base64(blob) {
  return new Promise((resolve, reject) => {
    const reader = Object.assign(new FileReader(), { onerror: reject });
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.readAsDataURL(blob);
  });
}

// Each chunk waits for the answer to the one before. A file that is too large sends only its name and size.
function picker({ model, data, el }) {
  el.innerHTML = `<label class="file"><span></span><input type="file"></label>`;
  const [caption, input] = el.firstChild.children;
  let answered = () => {};
  const send = link({ model, data }, ["label"], () => {
    caption.textContent = input.ariaLabel = model.label;
    el.title = model.hint;
    answered();
  });
  input.multiple = model.several;
  input.onchange = async () => {
    for (const file of [...input.files]) await upload(file);
    input.value = "";
  };

  async function upload(file) {
    const { name, size } = file;
    for (let offset = 0; offset === 0 || (offset < size && size <= model.limit); offset += CHUNK) {
      const content = size > model.limit ? "" : await base64(file.slice(offset, offset + CHUNK)).catch(() => null);
      await new Promise((resolve) => {
        answered = resolve;
        send({ name, size, offset, content });
      });
      if (content === null) break;
    }
  }
}

export function render(parts) {
  if (parts.el.dataset.drawn) return; // Panel hands a second copy of a notebook's output the first one's element.
  parts.el.dataset.drawn = "true";
  ({ chips, text, slider, tabs, steps, disclosure, picker })[parts.model.kind](parts);
}
