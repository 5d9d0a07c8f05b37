// Lets the forecast grid be filled in like a spreadsheet. The page works without this.
const grid = document.querySelector("table.entry tbody");

function inputAt(input, down, across) {
  const cell = input.closest("td");
  const row = grid.rows[cell.parentElement.sectionRowIndex + down];
  return row?.cells[cell.cellIndex + across]?.querySelector("input");
}

grid?.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text/plain");
  if (!event.target.matches("input") || !/[\t\r\n]/.test(text)) return;
  event.preventDefault();
  let block = text.replace(/(\r\n|\r|\n)$/, "").split(/\r\n|\r|\n/).map((line) => line.split("\t"));
  // With one item on the page, a column of figures can only be its periods.
  if (grid.rows.length === 1 && block.every((line) => line.length === 1)) block = [block.flat()];
  let placed = 0, dropped = 0;
  block.forEach((line, down) => line.forEach((value, across) => {
    const input = inputAt(event.target, down, across);
    if (input) input.value = value.trim();
    if (value.trim()) input ? placed++ : dropped++;
  }));
  document.getElementById("pasted").textContent =
    `Pasted ${placed} figure(s).` + (dropped ? ` ${dropped} fell outside the open cells and were left out.` : "");
});

grid?.addEventListener("keydown", (event) => {
  const down = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!down || !event.target.matches("input")) return;
  event.preventDefault();
  for (let step = 1; step < grid.rows.length; step++) {
    const input = inputAt(event.target, down * step, 0);
    if (input) return input.focus();
  }
});
