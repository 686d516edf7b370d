// The selection as a table and as a file, and the picked design as a card.
const cellOf = (column, row) => (column.words ? (column.words[column.values[row]]?.[0] ?? "") : spelled(column.values[row], column.digits));
// The solutions come first, so the last row tells whether there are others.
const hasOthers = () => Boolean(kinds[selection.rows.at(-1)]);
const listedColumns = () => (hasOthers() ? columns : drawable);
let sorting = null;

function sortedSelection() {
  return sorting ? rowsWhere(sorting.order, (row) => selection.mask[row]) : selection.rows;
}

// Rows without a value come last either way.
function sortBy(column) {
  const sign = sorting?.column === column ? -sorting.sign : 1;
  const keys = Float64Array.from(column.values);
  const words = column.words?.map(([word], place) => [word, place]).sort((a, b) => a[0].localeCompare(b[0]));
  const ranks = new Map(words?.map(([, place], rank) => [place, rank]));
  for (let row = 0; row < keys.length; row++) {
    const key = words ? (ranks.get(keys[row]) ?? NaN) : keys[row];
    keys[row] = Number.isNaN(key) ? Infinity : sign * key;
  }
  sorting = { column, sign, order: everyRow().sort((a, b) => keys[a] - keys[b] || a - b) };
}

function addTable() {
  const table = byId("designs");
  const pageRows = Math.round(clamp(5000 / columns.length, 10, 100));
  let [first, count] = [0, 0];

  function draw() {
    // The objectives come first, where a narrow screen still shows them.
    const [all, listed] = [sortedSelection(), [...new Set([...objectives.map((goal) => goal.column), ...listedColumns()])]];
    if (all.length !== count) [first, count] = [0, all.length];
    const rows = [...all.subarray(first, first + pageRows)];
    const status = (text) => (hasOthers() ? [text] : []);
    const cells = (row) => [...listed.map((column) => cellOf(column, row)), ...status(data.kindNames[kinds[row]])];
    fillTable(table, [...listed.map((column) => column.name), ...status("status")], rows.map(cells));
    listed.forEach((column, place) => {
      const heading = table.rows[0].cells[place];
      heading.onclick = () => { sortBy(column); first = 0; draw(); };
      if (sorting?.column === column) heading.setAttribute("aria-sort", sorting.sign > 0 ? "ascending" : "descending");
    });
    rows.forEach((row, place) => {
      Object.assign(table.rows[place + 1], { onclick: () => pick(row), className: row === selection.picked ? "picked" : "" });
    });
    byId("page").textContent = count > pageRows ? `Rows ${counted(first + 1)} to ${counted(first + rows.length)}` : "";
    byId("previous").disabled = first === 0;
    byId("next").disabled = first + pageRows >= count;
  }

  byId("previous").onclick = () => { first -= pageRows; draw(); };
  byId("next").onclick = () => { first += pageRows; draw(); };
  views.push(draw);
}

function download() {
  const [rows, listed, withStatus] = [sortedSelection(), listedColumns(), hasOthers()];
  const number = (value) => (Number.isNaN(value) ? "" : `${value}`.replace("Infinity", "inf"));
  const cell = ({ words, values }, row) => (words ? (words[values[row]]?.[1] ?? "") : number(values[row]));
  let status = "status";
  while (columnOf(status)) status += "_";
  const line = (cells, last) => `${cells.join(",")}${withStatus ? `,${last}` : ""}\r\n`;
  const parts = [line(listed.map((column) => column.csv), status)];
  for (let start = 0; start < rows.length; start += 10000) {
    const some = Array.from(rows.subarray(start, start + 10000));
    parts.push(some.map((row) => line(listed.map((column) => cell(column, row)), data.kindNames[kinds[row]])).join(""));
  }
  // Spreadsheets need the byte-order mark to read anything but ASCII.
  if (parts.some((part) => /[^\0-\x7f]/.test(part))) parts.unshift("\ufeff");
  make("a", { href: URL.createObjectURL(new Blob(parts, { type: "text/csv" })), download: "designs.csv" }).click();
}

// How far a row is from a limit: in the output's units, and as a share of the limit.
function margin(limit, row) {
  const value = columnOf(limit.output)?.values[row] ?? NaN;
  const relation = limit.equal ? "=" : limit.sign > 0 ? "≤" : "≥";
  const stated = `${limit.output.slice(0, 100)} ${relation} ${spelled(limit.bound)}`;
  if (Number.isNaN(value)) return { cells: [stated, kinds[row] ? "no value" : "not recorded"] };
  const room = limit.sign * (limit.bound - value);
  if (limit.equal) return { cells: [stated, `off by ${spelled(Math.abs(room), 3)}`], isBroken: Math.abs(room) > limit.tolerance };
  const share = limit.bound ? ` (${spelled((100 * room) / Math.abs(limit.bound), 2)}%)` : "";
  return { cells: [stated, spelled(room + 0, 4) + share], isBroken: room < 0 };
}

function drawCard() {
  const row = selection.picked;
  const hint = (text) => make("p", { className: "hint" }, text);
  const card = byId("card");
  card.replaceChildren(make("h2", {}, "The picked design"));
  if (row === null) return card.append(hint("Nothing is selected."));
  const isBalanced = selection.clicked === null && objectives.length > 1 && !kinds[row];
  card.append(hint(isBalanced ? "The most balanced of the selection." : `Status: ${data.kindNames[kinds[row]]}.`));
  if (data.reason && cellOf(columnOf(data.reason), row)) card.append(hint(cellOf(columnOf(data.reason), row)));
  const entry = (column) => {
    const end = column.bounds?.indexOf(column.values[row]) ?? -1;
    return [column.name + (end < 0 ? "" : ` (at its ${end ? "upper" : "lower"} bound)`), cellOf(column, row)];
  };
  const listed = (heading, isVariable) => {
    const entries = drawable.filter((column) => Boolean(column.isVariable) === isVariable).map(entry);
    return entries.length ? [fillTable(make("table"), [heading, "Value"], entries)] : [];
  };
  // The variables come last, since they may be many.
  card.append(...listed("Output", false), ...marginsOf(row), ...listed("Variable", true));
  if (data.noisy) card.append(hint("Outputs that are no objectives show one noisy draw, and so do their margins."));
}

function marginsOf(row) {
  const margins = data.limits.map((limit) => margin(limit, row));
  const table = fillTable(make("table", { id: "margins" }), ["Limit", "Margin"], margins.map((each) => each.cells));
  margins.forEach((each, place) => table.rows[place + 1].classList.toggle("broken", Boolean(each.isBroken)));
  return margins.length ? [table] : [];
}
