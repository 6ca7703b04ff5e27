function (cell) {
  // Tabulator sorts only for a mouse, and puts its scroller and its pager in a grid without valid roles.
  setTimeout(() => {
    const heading = cell.getColumn().getElement();
    const grid = heading.closest(".tabulator");
    const roles = { tableholder: "rowgroup", table: "none", footer: "row", "footer-contents": "gridcell" };
    grid?.removeAttribute("aria-owns");
    for (const [part, role] of Object.entries(roles)) grid?.querySelector(`.tabulator-${part}`)?.setAttribute("role", role);
    if (heading.classList.contains("empty")) return;
    heading.tabIndex = 0;
    heading.onkeydown = ({ key }) => void (key === "Enter" && heading.click());
  });
  return document.createTextNode(cell.getValue());
}
