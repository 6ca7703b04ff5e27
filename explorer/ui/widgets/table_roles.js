function (row) {
  // Tabulator puts its scroller and its pager in a grid with no valid roles, and sorts only for a mouse.
  const grid = row.getTable().element;
  const roles = { tableholder: "rowgroup", table: "none", footer: "row", "footer-contents": "gridcell" };
  grid.removeAttribute("aria-owns");
  for (const [part, role] of Object.entries(roles)) grid.querySelector(`.tabulator-${part}`)?.setAttribute("role", role);
  for (const heading of grid.querySelectorAll(".tabulator-sortable:not(.empty)")) {
    heading.tabIndex = 0;
    heading.onkeydown = ({ key }) => void (key === "Enter" && heading.click());
  }
}
