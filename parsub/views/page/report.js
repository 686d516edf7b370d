"use strict";
// Whatever came from the user reaches the page through textContent, or escaped for Plotly.
const TABLE_ROWS = 200;
const TOOLS = ["select2d", "lasso2d", "zoom2d", "pan2d", "resetScale2d", "toImage"];
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const bytes = Uint8Array.from(atob(data.values), (character) => character.charCodeAt(0));
const values = new Float64Array(bytes.buffer);
const columns = data.names.map((_, place) => values.subarray(place * data.rows, (place + 1) * data.rows));
const everyRow = Array.from({ length: data.rows }, (_, row) => row);
const plots = [];
let selected = null;
let sorting = { column: null, sign: 1 };

const escaped = (text) => text.replace(/[&<>$%]/g, (character) => `&#${character.charCodeAt(0)};`);
const short = (value) => (typeof value === "number" && !Number.isInteger(value) ? +value.toPrecision(6) : value);

// A column of text holds numbers, each of which stands for a word as shown and as a CSV cell.
const cells = (row, form) => columns.map((c, place) => data.words[place]?.[c[row]][form] ?? (Number.isNaN(c[row]) ? "" : c[row]));

function scale(column) {
  const words = Object.entries(data.words[column] ?? {});
  if (words.length) return { tickvals: words.map(([number]) => +number), ticktext: words.map(([, word]) => escaped(word[0])) };
  return data.logs.includes(column) ? { type: "log" } : {};
}

function fillTable(table, head, rows) {
  table.replaceChildren();
  const top = table.createTHead().insertRow();
  for (const name of head) top.appendChild(document.createElement("th")).textContent = name;
  const body = table.createTBody();
  for (const row of rows) {
    const line = body.insertRow();
    for (const value of row) line.insertCell().textContent = short(value);
  }
}

function chosenRows() {
  const rows = [...(selected ?? everyRow)];
  const column = columns[sorting.column];
  return column ? rows.sort((a, b) => sorting.sign * (column[a] - column[b])) : rows;
}

function showDesigns() {
  const rows = chosenRows();
  const cut = rows.length > TABLE_ROWS ? ` The table has the first ${TABLE_ROWS}; the file has all.` : "";
  byId("count").textContent = `${rows.length} of ${data.rows} selected.${cut}`;
  fillTable(byId("designs"), data.names, rows.slice(0, TABLE_ROWS).map((row) => cells(row, 0)));
}

function select(rows, source) {
  selected = rows;
  for (const plot of plots) {
    if (plot !== source) Plotly.update(plot, { selectedpoints: [rows] }, { selections: [] });
  }
  showDesigns();
}

function addPlot(id, choices) {
  const plot = byId(id);
  const menus = ["x", "y"].map((axis) => byId(`${id}-${axis}`));
  const draw = () => {
    const [across, up] = menus.map((menu) => +menu.value);
    const axis = (column) => ({ title: { text: escaped(data.names[column]) }, zeroline: false, automargin: true, exponentformat: "e", ...scale(column) });
    const trace = {
      type: "scatter", mode: "markers", x: Array.from(columns[across]), y: Array.from(columns[up]),
      marker: { size: data.rows > 300 ? 4 : 8, color: "#2b6cb0" }, selectedpoints: selected,
      selected: { marker: { color: "#dd6b20" } }, unselected: { marker: { opacity: 0.15 } }, hoverinfo: "x+y",
    };
    const layout = { xaxis: axis(across), yaxis: axis(up), dragmode: "select", margin: { t: 40, r: 10 } };
    Plotly.react(plot, [trace], layout, { responsive: true, displaylogo: false, modeBarButtons: [TOOLS] });
  };
  menus.forEach((menu, place) => {
    for (const column of choices) menu.add(new Option(data.names[column], column));
    menu.value = choices[Math.min(place, choices.length - 1)];
    menu.onchange = draw;
  });
  draw();
  // Plotly also reports a selection that was only cleared, and then it has no outline.
  plot.on("plotly_selected", (event) => {
    if (event?.range || event?.lassoPoints) select(event.points.map((point) => point.pointIndex), plot);
  });
  plot.on("plotly_click", (event) => select([event.points[0].pointIndex], null));
  plot.on("plotly_deselect", () => select(null, null));
  plot.on("plotly_doubleclick", () => select(null, null));
  plots.push(plot);
}

byId("designs").onclick = (event) => {
  if (event.target.tagName !== "TH") return;
  const column = event.target.cellIndex;
  sorting = { column, sign: column === sorting.column ? -sorting.sign : 1 };
  showDesigns();
};

byId("download").onclick = () => {
  const lines = [data.header, ...chosenRows().map((row) => `${cells(row, 1).join(",")}\r\n`)];
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
  link.download = "designs.csv";
  link.click();
};

document.title = byId("title").textContent = data.title;
for (const id of ["message", "sample"]) byId(id).textContent = data[id];
byId("front-title").textContent = data.outputs;
const places = data.names.map((_, place) => place);
const [inputs, outputs] = [places.slice(0, data.variables), places.slice(data.variables)];
// A single variable or objective is drawn against one of the other kind.
addPlot("space", inputs.length > 1 ? inputs : places);
if (outputs.length) addPlot("front", outputs.length > 1 ? outputs : [0, ...outputs]);
else byId("front-section").hidden = true;
fillTable(byId("settings"), [], data.settings);
fillTable(byId("history"), data.history.head, data.history.rows);
showDesigns();
