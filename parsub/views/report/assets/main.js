// The controls above the plots, and the page's start.
function rangeEditor(column) {
  const remove = make("button", { title: "Remove this limit", onclick: () => setRange(column, null) }, "×");
  const editor = make("span", { className: "range" }, `${column.name} `);
  const fields = [0, 1].map((end) => {
    const field = column.words ? make("select") : make("input", { type: "text", inputMode: "decimal", placeholder: "any" });
    field.ariaLabel = `${end ? "Greatest" : "Least"} ${column.name}`;
    column.words?.forEach(([word], place) => field.add(new Option(word, place)));
    field.onchange = () => {
      const value = field.value.trim() ? Number(field.value) : end ? Infinity : -Infinity;
      field.setCustomValidity(Number.isNaN(value) ? "Write a number such as 2.5 or 1e-3." : "");
      const [low, high] = selection.ranges.get(column);
      if (field.reportValidity()) setRange(column, end ? [low, value] : [value, high]);
    };
    return field;
  });
  editor.append("from ", fields[0], " to ", fields[1], remove);
  const show = (range) => fields.forEach((field, end) => {
    if (column.words) field.value = clamp((end ? Math.floor : Math.ceil)(range[end]), 0, column.words.length - 1);
    else if (field !== document.activeElement) field.value = Number.isFinite(range[end]) ? range[end] : "";
  });
  return { editor, show };
}

function addControls() {
  const editors = new Map();
  data.kindNames.forEach((name, kind) => {
    const swatch = make("span", { className: "swatch", style: { background: KIND_COLOURS[kind] } });
    const toggle = (isOn) => { selection.shown[kind] = isOn; selection.zoomed = null; changed(true); };
    if (kindCounts[kind]) byId("kinds").append(checkbox(selection.shown[kind], toggle, swatch, `${name} (${counted(kindCounts[kind])})`));
  });
  if (!data.recorded) byId("kinds").append(make("span", { className: "hint" }, "Other evaluations were not recorded."));
  const menu = columnMenu("Limit a column", null, (column) => {
    menu.value = -1;
    if (!selection.ranges.has(column)) setRange(column, [-Infinity, Infinity]);
  }, "Limit a column…");
  byId("add-range").replaceWith(Object.assign(menu, { id: "add-range" }));
  byId("zoom").onclick = () => { selection.zoomed = selection.rows; changed(true); };
  byId("reset").onclick = () => {
    Object.assign(selection, { ranges: new Map(), zoomed: null, clicked: null });
    changed(true);
  };
  byId("download").onclick = download;
  views.push(() => {
    byId("count").textContent = `${counted(selection.rows.length)} of ${counted(selection.visible.length)} selected`;
    byId("zoom").disabled = byId("download").disabled = !selection.rows.length;
    for (const [column, { editor }] of editors) if (!selection.ranges.has(column) && editors.delete(column)) editor.remove();
    for (const [column, range] of selection.ranges) {
      if (!editors.has(column)) byId("ranges").append(editors.set(column, rangeEditor(column)).get(column).editor);
      editors.get(column).show(range);
    }
  });
}

function addScatters() {
  const varies = ({ values }) => values.some((value) => value !== values[0]);
  const variables = drawable.filter((column) => column.isVariable && varies(column));
  const outputs = objectives.length ? objectives.map((goal) => goal.column) : drawable.filter((column) => !column.isVariable);
  const first = variables[0] ?? drawable[0];
  if (objectives.length > 1) addScatter(outputs[0], outputs[1], outputs[2]);
  const addOfVariables = () => addScatter(first, variables[1] ?? outputs[0] ?? first, objectives[0]?.column);
  addOfVariables();
  byId("add-plot").onclick = () => { addScatter(first, outputs[0] ?? first); changed(true); };
}

addControls();
addParallel();
addScatters();
addTable();
views.push(drawCard);
addRun();
refresh(true);
addEventListener("resize", () => changed(true));
