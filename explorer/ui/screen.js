// The browser's half of Screen: patch the markup in place, place the figures, and report events one at a time.
const CHUNK = 3 * 2 ** 20;

function patch(old, fresh, state) {
  const { settled, focused, touched } = state;
  // A control that the user touched may differ from markup that has not changed, as when a change is refused.
  if (old.isEqualNode(fresh) && !touched.some((control) => old.contains(control))) return;
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  // While events are unanswered, the controls are ahead of the markup and must keep their own state.
  const own = (name) => name === "open" && !settled;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (value === old.getAttribute(name) || own(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  const chosen = fresh.tagName === "SELECT" ? (settled ? fresh.value : old.value) : null;
  if (!old.hasAttribute("data-figure")) patchChildren(old, fresh, state);
  if (chosen !== null) old.value = chosen;
  if (!settled || old.tagName !== "INPUT" || old.type === "file" || (old === focused && old.typing)) return;
  old.checked = fresh.hasAttribute("checked");
  if (old.value !== fresh.value) old.value = fresh.getAttribute("value") ?? "";
}

const MARKS = ["data-key", "data-figure", "data-part"];
const alike = (a, b) => a.nodeName === b.nodeName && MARKS.every((mark) => a.getAttribute?.(mark) === b.getAttribute?.(mark));

function patchChildren(parent, source, state) {
  let old = parent.firstChild;
  for (const fresh of [...source.childNodes]) {
    let match = old;
    while (match && !alike(match, fresh)) match = match.nextSibling;
    if (!match) {
      parent.insertBefore(fresh, old);
      continue;
    }
    while (old !== match) [old] = [old.nextSibling, old.remove()];
    patch(old, fresh, state);
    old = old.nextSibling;
  }
  while (old) [old] = [old.nextSibling, old.remove()];
}

function base64(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.onerror = reject;
    reader.readAsDataURL(blob);
  });
}

export function render({ model }) {
  const root = document.createElement("div");
  const [page, spare] = [document.createElement("div"), document.createElement("div")];
  spare.hidden = true;
  root.append(page, spare);
  const [queue, views, touched] = [[], new Map(), new Set()];
  let sent = model.frame.seen;
  let greeted = false;

  function flush() {
    if (sent > model.frame.seen || !queue.length) return;
    sent = model.frame.seen + 1;
    model.send_msg({ ...queue.shift(), number: sent });
  }

  function send(key, value, dragging = false) {
    if (dragging && queue.at(-1)?.key === key) queue.pop();
    queue.push({ key, value, dragging });
    page.firstChild?.setAttribute("aria-busy", "true");
    flush();
  }

  async function place() {
    for (const [i, layers] of model.frame.layers.entries()) {
      model.shelf.children[i]?.renderers.forEach(({ data_source: source }, layer) => {
        if (source.json !== layers[layer]) source.data = JSON.parse((source.json = layers[layer]));
      });
    }
    for (const [i, figure] of model.shelf.children.entries()) {
      if (!views.has(figure)) views.set(figure, Bokeh.require("core/build_views").build_view(figure, { parent: null }));
      const view = await views.get(figure);
      const home = page.querySelector(`[data-figure="${i}"]`) ?? spare;
      if (!view.drawn) view.build(home);
      else if (view.el.parentNode !== home) home.append(view.el);
      view.drawn = true;
    }
  }

  function show() {
    const { html, seen, address, store, saved } = model.frame;
    const settled = seen >= sent && !queue.length;
    const template = document.createElement("template");
    template.innerHTML = html;
    if (!settled) template.content.firstChild.setAttribute("aria-busy", "true");
    patchChildren(page, template.content, { settled, focused: root.getRootNode().activeElement, touched: [...touched] });
    if (settled) touched.clear();
    place();
    if (store && greeted && seen > 0) {
      if (location.search !== address) history.replaceState(null, "", address);
      sessionStorage.setItem(store, saved);
    }
    flush();
  }

  async function upload(key, file) {
    const { name, size } = file;
    for (let offset = 0; offset < Math.max(size, 1); offset += CHUNK) {
      const refused = size > model.frame.limit;
      send(key, { name, size, offset, data: refused ? "" : await base64(file.slice(offset, offset + CHUNK)) });
      if (refused) return;
      while (queue.length) await new Promise((resolve) => setTimeout(resolve, 5));
    }
  }

  page.addEventListener("input", ({ target }) => {
    touched.add(target);
    if (["text", "number"].includes(target.type)) target.typing = true;
    if (target.type !== "range") return;
    send(target.dataset.key, target.valueAsNumber, true);
    target.defaultValue = target.value; // The answer then finds the slider as it wants it, and need not redraw it.
  });
  page.addEventListener("change", ({ target }) => {
    target.typing = false;
    touched.add(target);
    if (target.type === "file") {
      if (target.files.length) upload(target.dataset.key, target.files[0]).finally(() => (target.value = ""));
    } else if (target.type !== "range") {
      send(target.dataset.key, target.type === "checkbox" ? target.checked : target.value);
    }
  });
  page.addEventListener("click", ({ target }) => {
    const [button, summary] = [target.closest("button[data-key]"), target.closest("summary")];
    if (button) send(button.dataset.key, null);
    else if (summary) send(summary.parentNode.dataset.key, !summary.parentNode.open);
  });
  // In a notebook, keys typed into the app would otherwise act as the notebook's shortcuts.
  page.dataset.lmSuppressShortcuts = "true";
  page.addEventListener("keydown", (event) => event.stopPropagation());

  model.on("frame", show);
  model.shelf.properties.children.change.connect(place);
  model.on("remove", () => views.forEach(async (view) => (await view).remove()));
  model.on("msg:custom", ({ name, base64: content }) => {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(new Blob([Uint8Array.from(atob(content), (c) => c.charCodeAt(0))]));
    link.download = name;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
  show();
  const { store } = model.frame;
  send("hello", { dark: matchMedia("(prefers-color-scheme: dark)").matches, saved: store && sessionStorage.getItem(store) });
  greeted = true;
  return root;
}
