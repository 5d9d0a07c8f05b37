// Lets a grid be filled in like a spreadsheet, and keeps its unsaved cells in the browser. It works without this.
//
// An edit is { name, value }. The name holds the figure that was seen when typing began, and stays with the edit until
// it is saved. That is how the server can tell that somebody else has changed the cell meanwhile.
//
// When the server queries a cell, the edit also gets a confirmedName, which holds the newer figure and so may replace it.
// That name is never stored: whoever leaves the page without confirming is asked again.
const area = document.querySelector("[data-store]");
const cells = [...(area?.querySelectorAll("input[data-key]") ?? [])];
const status = document.getElementById("pasted");
// People who share a browser must not save each other's cells.
const person = document.body.dataset.person;
const storeName = person ? `${area?.dataset.store} for ${person}` : area?.dataset.store;
const edits = new Map();
// For undo: each step lists the cells that it changed, with their edits before.
const steps = [];
const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
let isStored = true;
let isSubmitted = false;

// Read anew each time, since another tab may have cells of its own.
function storedDrafts() {
  try {
    return new Map(JSON.parse(localStorage.getItem(storeName)));
  } catch {
    return new Map();
  }
}

function changeDrafts(change) {
  const drafts = storedDrafts();
  change(drafts);
  try {
    localStorage.setItem(storeName, JSON.stringify([...drafts]));
  } catch {
    isStored = false;
  }
}

function draftsOnOtherPages() {
  const here = new Set(cells.map((cell) => cell.dataset.key));
  return [...storedDrafts()].filter(([key]) => !here.has(key));
}

// The edit that a text makes of a cell, if any. A quantity that is only planned is no stored figure, so even the same
// one is an edit.
function editOf(cell, value, earlier = edits.get(cell) ?? { name: cell.dataset.name }) {
  const stored = "planned" in cell.dataset ? "" : cell.dataset.was;
  return value.trim() === stored ? undefined : { ...earlier, value };
}

// Each change is a cell with its edit, or with none.
function record(changes, remark = "") {
  changeDrafts((drafts) => {
    for (const [cell, edit] of changes) {
      cell.classList.toggle("unsaved", Boolean(edit));
      if (edit) {
        edits.set(cell, edit);
        drafts.set(cell.dataset.key, { name: edit.name, value: edit.value });
      } else {
        edits.delete(cell);
        drafts.delete(cell.dataset.key);
      }
    }
  });
  showUnsaved(remark);
}

function showUnsaved(remark) {
  const hidden = draftsOnOtherPages().length;
  const total = edits.size + hidden;
  const ofThemHidden = hidden ? `, ${hidden} of them not on this page` : "";
  const waiting = total ? `${count(total, "cell")} not saved yet${ofThemHidden}.` : "";
  if (status && (remark || waiting || steps.length)) status.textContent = `${remark} ${waiting}`.trim();
  area.querySelector("[data-undo]")?.toggleAttribute("hidden", !steps.length);
  area.querySelector("[data-discard]")?.toggleAttribute("hidden", !total);
  if (total) area.querySelector("[data-actions]")?.removeAttribute("hidden");
}

function show(changes, remark) {
  for (const [cell, edit] of changes) cell.value = edit?.value ?? cell.dataset.was;
  record(changes, remark);
}

function fill(changes, remark) {
  steps.push(changes.map(([cell]) => [cell, edits.get(cell)]));
  show(changes, remark);
}

function undo() {
  const step = steps.pop() ?? [];
  show(step, step.length ? "Undone." : "There is nothing to undo.");
  step[0]?.[0].focus();
}

// A cell that the server sent back has the last word on its edit.
function restored(cell, drafts) {
  const draft = drafts.get(cell.dataset.key);
  if ("returned" in cell.dataset) return editOf(cell, cell.value, { name: draft?.name ?? cell.name, confirmedName: cell.name });
  return draft && editOf(cell, draft.value, draft);
}

function cellAt(row, column) {
  return row?.cells[column]?.querySelector("input[data-key]");
}

function paste(event) {
  const text = event.clipboardData.getData("text/plain");
  const start = event.target.closest("td");
  if (!/[\t\r\n]/.test(text)) return;
  event.preventDefault();
  // A block goes down the same row of each item, such as its forecasts.
  const alike = [...area.querySelectorAll("tbody tr")].filter((row) => row.dataset.row === start.parentElement.dataset.row);
  const rows = alike.slice(alike.indexOf(start.parentElement));
  const values = [];
  let dropped = 0;
  let block = text.replace(/(\r\n|\r|\n)$/, "").split(/\r\n|\r|\n/).map((line) => line.split("\t"));
  // With one item on the page, a column of figures can only be its periods.
  if (alike.length === 1 && block.every((line) => line.length === 1)) block = [block.flat()];
  block.forEach((line, down) => line.forEach((value, across) => {
    const cell = cellAt(rows[down], start.cellIndex + across);
    if (cell) values.push([cell, value.trim()]);
    else if (value.trim()) dropped++;
  }));
  const leftOut = dropped ? ` ${dropped} fell outside the open cells, and ${dropped === 1 ? "was" : "were"} left out.` : "";
  const items = Math.min(block.length, rows.length);
  const intoItems = items > 1 ? `, into the same row of ${items} items` : "";
  const changes = values.map(([cell, value]) => [cell, editOf(cell, value)]);
  fill(changes, `Pasted ${count(values.filter(([, value]) => value).length, "figure")}${intoItems}.${leftOut}`);
}

function move(event) {
  const cell = event.target;
  const place = cell.closest("td");
  if ((event.ctrlKey || event.metaKey) && event.key === "z") {
    event.preventDefault();
    return undo();
  }
  if (event.key === "Escape") {
    fill([[cell, undefined]]);
    return cell.select();
  }
  const down = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  const across = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  const isAtEdge = across < 0 ? cell.selectionStart === 0 : cell.selectionEnd === cell.value.length;
  let next = across && isAtEdge && !event.shiftKey && cellAt(place.parentElement, place.cellIndex + across);
  const rows = down ? [...area.querySelectorAll("tbody tr")] : [];
  for (let row = rows.indexOf(place.parentElement) + down; rows[row] && !next; row += down) {
    next = cellAt(rows[row], place.cellIndex);
  }
  if (!next) return;
  event.preventDefault();
  next.focus();
  next.select();
}

function send(event) {
  isSubmitted = true;
  for (const cell of cells) event.formData.delete(cell.name);
  for (const { name, confirmedName, value } of edits.values()) event.formData.append(confirmedName ?? name, value);
  for (const [, { name, value }] of draftsOnOtherPages()) event.formData.append(name, value);
}

if (area) {
  changeDrafts((drafts) => JSON.parse(area.dataset.settled).forEach((key) => drafts.delete(key)));
  const drafts = storedDrafts();
  show(cells.map((cell) => [cell, restored(cell, drafts)]));
  const onCells = (handle) => (event) => event.target.matches("input[data-key]") && handle(event);
  area.addEventListener("paste", onCells(paste));
  // As in a spreadsheet, typing replaces the figure. A second click places the caret.
  area.addEventListener("mousedown", onCells((event) => {
    if (document.activeElement === event.target) return;
    event.preventDefault();
    event.target.focus();
    event.target.select();
  }));
  area.addEventListener("keydown", onCells(move));
  area.addEventListener("input", onCells(({ target }) => {
    // Typing on in one cell is one step.
    if (steps.at(-1)?.length !== 1 || steps.at(-1)[0][0] !== target) steps.push([[target, edits.get(target)]]);
    record([[target, editOf(target, target.value)]]);
  }));
  document.querySelector("form[data-cells]")?.addEventListener("formdata", send);
  area.querySelector("[data-undo]")?.addEventListener("click", undo);
  area.querySelector("[data-discard]")?.addEventListener("click", () => {
    changeDrafts((all) => all.clear());
    fill([...edits.keys()].map((cell) => [cell, undefined]), "Discarded.");
  });
  // Leaving loses nothing, unless the browser would not store the drafts.
  addEventListener("beforeunload", (event) => {
    if (edits.size && !isStored && !isSubmitted) event.preventDefault();
  });
}
