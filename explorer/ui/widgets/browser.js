const TICK = 1000;
const PATIENCE = 8000;
const WHILE_MOVING = 200; // A drag asks no oftener than this, since each question keeps Python from the next step.

// Inside another page the app follows that page's theme, which shows in the colour of its text.
function startsDark(app) {
  if (!app.classList.contains("embedded")) return matchMedia("(prefers-color-scheme: dark)").matches;
  const [red, green, blue] = getComputedStyle(document.body).color.match(/[\d.]+/g).map(Number);
  return red + green + blue > 3 * 127;
}

function connection({ model, el }) {
  el.role = "alert";
  const own = el.getRootNode().host;
  const frame = own.parentNode;
  own.dataset.started = "true"; // styles/frame.css waits for this.
  const visitor = Math.random().toString(36).slice(2);
  const storeKey = model.store && `${location.pathname} ${model.store}`;
  const greeting = {
    visitor,
    follows: model.visitor,
    dark: startsDark(frame.host),
    saved: storeKey ? sessionStorage.getItem(storeKey) : null,
  };
  let asked = model.answered;
  let askedAt = Date.now();
  let moving = null;
  let greeted = false;
  let lost = false;
  let width = 0;
  let hasEntry = true;
  let wentBackAt = 0;
  const measuring = new ResizeObserver(([{ contentRect }]) => (width = contentRect.width));
  measuring.observe(frame.host);

  function show() {
    greeted ||= model.visitor === visitor;
    const waiting = !greeted || model.answered < asked;
    let trouble = waiting && Date.now() - askedAt > PATIENCE ? "silent" : "";
    if (greeted && model.visitor !== visitor) trouble = "elsewhere";
    if (lost) trouble = "lost";
    el.dataset.state = trouble || (waiting || model.busy ? "busy" : "idle");
    if (el.textContent === (model.messages[trouble] ?? "")) return;
    el.textContent = model.messages[trouble] ?? "";
    for (const part of frame.children) if (part !== own) part.inert = Boolean(trouble);
  }

  function send(number, request = {}) {
    model.send_msg({ number, width, ...request, ...(greeted ? {} : greeting) });
  }

  // While text is being typed these keys are its box's own, and inside another page they are that page's.
  function undoKeys(event) {
    const [key, path] = [event.key?.toLowerCase(), event.composedPath()];
    if (!(event.ctrlKey || event.metaKey) || event.altKey || !["z", "y"].includes(key)) return;
    if (path[0].matches?.(":is([type=text], textarea):not([data-entered])")) return;
    if (frame.host.classList.contains("embedded") && !path.includes(frame.host)) return;
    event.preventDefault();
    ask(event, { command: key === "y" || event.shiftKey ? "redo" : "undo" });
  }

  // Each page is an entry in the browser's history. The first, and one that Back led to, have theirs already.
  function writeAddress() {
    if (!Object.keys(model.address).length || model.answered < wentBackAt) return;
    const url = new URL(location);
    for (const [name, value] of Object.entries(model.address)) {
      if (value) url.searchParams.set(name, value);
      else url.searchParams.delete(name);
    }
    const isSamePage = ["page", "lesson"].every((name) => url.searchParams.get(name) === new URL(location).searchParams.get(name));
    if (url.href !== location.href) history[hasEntry || isSamePage ? "replaceState" : "pushState"](null, "", url);
    hasEntry = false;
  }

  function wentBack(event) {
    if (!Object.keys(model.address).length) return;
    ask(event, { address: Object.fromEntries(new URLSearchParams(location.search)) });
    [wentBackAt, hasEntry] = [asked, true];
  }

  function ask(event, request) {
    if (lost) return;
    if (greeted && model.answered >= asked) askedAt = Date.now();
    const number = (asked += 1);
    show();
    // After the control's own message, so that the answer comes with the control's result.
    if (event?.type !== "input") setTimeout(() => send(number, request));
    else moving ??= setTimeout(askAboutMoves, WHILE_MOVING);
  }

  function askAboutMoves() {
    moving = null;
    send(asked);
  }

  // A notebook loses a greeting that is sent too early. A busy server may hold its last message back until the next.
  const timer = setInterval(() => {
    show();
    if (lost || el.dataset.state === "elsewhere") return;
    if (model.served) send(asked);
    else if (!greeted && Date.now() - askedAt < 15 * PATIENCE) ask();
  }, TICK);

  const listening = new AbortController();
  for (const name of ["input", "click", "keyup", "focusout"]) {
    frame.addEventListener(name, ask, { signal: listening.signal });
  }
  addEventListener("keydown", undoKeys, { signal: listening.signal });
  addEventListener("popstate", wentBack, { signal: listening.signal });
  model.document.on_event("connection_lost", () => {
    lost = true;
    show();
  });
  model.on("answered", () => (askedAt = Date.now())); // In a long drag Python is always a step behind, but not silent.
  model.on(["answered", "busy", "visitor"], show);
  model.on("saved", () => sessionStorage.setItem(storeKey, model.saved));
  model.on("address", () => setTimeout(writeAddress)); // Once the rest of its message is in.
  model.on("remove", () => {
    clearInterval(timer);
    clearTimeout(moving);
    listening.abort();
    measuring.disconnect();
  });
  ask();
}

function markup({ model, el }) {
  el.classList.add("explorer");
  const draw = () => (el.innerHTML = model.html);
  model.on("html", draw);
  draw();
}

function saver({ model }) {
  model.on("file", () => {
    const bytes = Uint8Array.from(atob(model.file.base64), (letter) => letter.charCodeAt(0));
    const href = URL.createObjectURL(new Blob([bytes]));
    Object.assign(document.createElement("a"), { href, download: model.file.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  });
}

// A second copy of a notebook's output lacks the parts that were built since. It fails on any change to one of them,
// and Panel then keeps that change from the live view too. So the copy is cut off from Python.
function cutOffCopies(model) {
  const copies = Bokeh.documents.filter((one) => one !== model.document && one.get_model_by_id(model.id));
  for (const copy of copies) {
    for (const root of copy.roots().filter((one) => one.type.endsWith("CommManager"))) copy.remove_root(root);
  }
}

export function render(parts) {
  if (parts.el.dataset.drawn) {
    // Panel hands a second copy of a notebook's output the first one's element and model.
    if (parts.model.kind === "connection") cutOffCopies(parts.model);
    return;
  }
  parts.el.dataset.drawn = "true";
  parts.data.syncable = false; // A notebook would send each change back to Python, late, over newer ones.
  ({ connection, markup, saver })[parts.model.kind](parts);
}
