// Numbers come first, then text, then empty cells, whichever way a column is sorted.
function sortKey(cell) {
  const text = cell.textContent.trim();
  const number = parseFloat(text.replace(/^\(/, "").replace(/^(-?)inf$/, "$1Infinity"));
  return { text, number, kind: text === "" ? 2 : Number.isNaN(number) ? 1 : 0 };
}

for (const button of document.querySelectorAll(".sortable th button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement;
    const body = heading.closest("table").tBodies[0];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const rows = [...body.rows].map((row) => ({ row, ...sortKey(row.cells[heading.cellIndex]) }));
    const order = (a, b) => a.number - b.number || a.text.localeCompare(b.text, "en", { numeric: true });
    rows.sort((a, b) => a.kind - b.kind || sign * order(a, b));
    body.append(...rows.map(({ row }) => row));
  });
}

for (const link of document.querySelectorAll(".sortable a")) {
  link.addEventListener("click", () => {
    let inner = document.getElementById(link.getAttribute("href").slice(1));
    while ((inner = inner.parentElement.closest("details"))) inner.open = true;
  });
}

for (const image of document.images) {
  image.addEventListener("click", () => image.classList.toggle("full"));
  image.addEventListener("keydown", (event) => event.key === "Enter" && image.click());
}
