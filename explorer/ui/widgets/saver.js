export function render({ model }) {
  model.on("file", () => {
    const bytes = Uint8Array.from(atob(model.file.base64), (letter) => letter.charCodeAt(0));
    const href = URL.createObjectURL(new Blob([bytes]));
    Object.assign(document.createElement("a"), { href, download: model.file.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  });
}
