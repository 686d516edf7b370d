// The data, and the one selection that all views share: the kinds of row shown, and a range for some columns.
function unpacked([type, text]) {
  if (Uint8Array.fromBase64) return new window[type](Uint8Array.fromBase64(text).buffer);
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let place = 0; place < bytes.length; place++) bytes[place] = characters.charCodeAt(place);
  return new window[type](bytes.buffer);
}

const data = JSON.parse(byId("data").textContent);
byId("data").remove();
const kinds = unpacked(data.kinds);
const columns = data.columns.map((column) => Object.assign(column, { values: unpacked(column.values) }));
const columnOf = (key) => columns.find((column) => column.key === key);
const drawable = columns.filter((column) => column.key !== data.reason);
const objectives = data.objectives.map((goal) => ({ ...goal, column: columnOf(goal.key) })).filter((goal) => goal.column);
const kindCounts = data.kindNames.map(() => 0);
for (let row = 0; row < kinds.length; row++) kindCounts[kinds[row]]++;

const selection = {
  shown: kindCounts.map((_, kind) => kind === 0 || !kindCounts[0]),
  ranges: new Map(), // From a column to its least and greatest value.
  zoomed: null, // The rows that the axes span, if not all that are shown.
  clicked: null,
  // These follow from the above.
  visible: null,
  rows: null,
  mask: new Uint8Array(kinds.length),
  picked: null,
};
const views = [];
const scales = { all: new Map(), solutions: new Map() };

function scaleOf(column, which = "all") {
  if (!scales[which].has(column)) {
    const rows = selection.zoomed ?? selection.visible;
    const end = which === "all" ? -1 : rows.findIndex((row) => kinds[row]);
    scales[which].set(column, new Scale(column, end < 0 ? rows : rows.subarray(0, end)));
  }
  return scales[which].get(column);
}

function rowsWhere(rows, test) {
  const kept = new Uint32Array(rows.length);
  let count = 0;
  for (let place = 0; place < rows.length; place++) if (test(rows[place])) kept[count++] = rows[place];
  return kept.subarray(0, count);
}

function everyRow() {
  const rows = new Uint32Array(kinds.length);
  for (let row = 0; row < rows.length; row++) rows[row] = row;
  return rows;
}

// As `parsub pick` chooses: the solution whose worst objective falls least short of the front's best.
function balanced(rows) {
  let [best, least] = [rows[0] ?? null, Infinity];
  for (let place = 0; place < rows.length && !kinds[rows[place]]; place++) {
    let [worst, sum] = [-Infinity, 0];
    for (const goal of objectives) {
      const shortfall = (goal.sign * goal.column.values[rows[place]] - goal.best) / goal.extent;
      worst = Math.max(worst, shortfall);
      sum += shortfall;
    }
    if (worst + 1e-6 * sum < least) [best, least] = [rows[place], worst + 1e-6 * sum];
  }
  return best;
}

function refresh(rescale) {
  if (rescale) {
    selection.visible = rowsWhere(everyRow(), (row) => selection.shown[kinds[row]]);
    for (const known of Object.values(scales)) known.clear();
  }
  let rows = selection.visible;
  for (const [{ values, words }, [low, high]] of selection.ranges) {
    const least = words ? Math.max(low, 0) : low;
    rows = rowsWhere(rows, (row) => values[row] >= least && values[row] <= high);
  }
  selection.mask.fill(0);
  for (let place = 0; place < rows.length; place++) selection.mask[rows[place]] = 1;
  if (!selection.mask[selection.clicked]) selection.clicked = null;
  Object.assign(selection, { rows, picked: selection.clicked ?? balanced(rows) });
  for (const view of views) view(rescale);
}

// Many changes in one frame, as during a drag, are drawn once.
let waiting = null;
function changed(rescale = false) {
  if (!waiting) {
    requestAnimationFrame(() => {
      const asked = waiting;
      waiting = null;
      refresh(asked.rescale);
    });
  }
  waiting = { rescale: rescale || Boolean(waiting?.rescale) };
}

function setRange(column, range) {
  if (range) selection.ranges.set(column, range);
  else selection.ranges.delete(column);
  changed();
}

function pick(row) {
  selection.clicked = row;
  changed();
}

// Where a column's range lies on its axis.
function brushed(column) {
  const [low, high] = selection.ranges.get(column) ?? [-Infinity, Infinity];
  const scale = scaleOf(column);
  return [clamp(scale.unit(low) || 0), clamp(scale.unit(high) || 0)];
}

function columnMenu(label, chosen, onChange, none) {
  const menu = make("select", { ariaLabel: label, onchange: () => onChange(drawable[menu.value]) });
  if (none) menu.add(new Option(none, -1));
  drawable.forEach((column, place) => menu.add(new Option(column.name, place)));
  menu.value = drawable.indexOf(chosen);
  return menu;
}

function logBox(column) {
  const scale = scaleOf(column);
  const box = checkbox(scale.log, (isLog) => { column.log = isLog; changed(true); }, "log");
  box.style.visibility = scale.mayBeLog ? "" : "hidden";
  return box;
}
