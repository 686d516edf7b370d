// Parallel coordinates: an axis for each column, and a line through them for each row.
function addParallel() {
  const [TOP, HEIGHT, NO_VALUE] = [58, 295, -0.06];
  const MOST_LINES = 1500; // More only cover each other.
  const [FIRST_AXES, LEAST_SPACING] = [40, 72];
  const plot = byId("parallel");
  const canvas = plot.firstChild;
  const outputs = drawable.filter((column) => !column.isVariable).slice(0, FIRST_AXES / 2);
  const variables = drawable.filter((column) => column.isVariable).slice(0, FIRST_AXES - outputs.length);
  const chosen = new Set([...variables, ...outputs]);
  const key = make("span", { className: "key" });
  let colour = objectives[0]?.column;
  let [axes, spacing] = [[], 0];

  function addAxis(column, place) {
    const scale = scaleOf(column);
    const goal = objectives.find((each) => each.column === column);
    const arrow = goal ? (goal.sign > 0 ? " ↓" : " ↑") : "";
    const title = column.name + (goal ? `: ${goal.sign > 0 ? "less" : "more"} is better` : "");
    const name = make("div", { className: column.isVariable ? "name" : "name output", title }, shortened(column.name, spacing / 8 - arrow.length) + arrow);
    const tick = ([at, label]) => make("span", { className: "tick", style: { top: `${100 - 100 * at}%`, maxWidth: `${spacing * 0.62}px` } }, label);
    const brush = make("div", { className: "brush" });
    const track = make("div", { className: "track", style: { top: `${TOP}px`, height: `${HEIGHT}px` } }, ...scale.ticks(8).map(tick), brush);
    onDrag(track, (from, to) => setRange(column, scale.range(from[1], to[1])), () => setRange(column, null));
    const style = { left: `${(place + 0.2) * spacing}px`, width: `${spacing}px` };
    plot.append(make("div", { className: "axis", style }, name, logBox(column), track));
    return { column, scale, brush };
  }

  function layOut() {
    const shown = drawable.filter((column) => chosen.has(column));
    const room = Math.floor(plot.parentNode.clientWidth / (shown.length + 0.2));
    spacing = Math.max(LEAST_SPACING, room);
    // If the plot must scroll, the outputs come first.
    if (room < spacing) shown.sort((a, b) => Boolean(a.isVariable) - Boolean(b.isVariable));
    plot.style.width = `${spacing * (shown.length + 0.2)}px`;
    plot.replaceChildren(canvas);
    axes = shown.map(addAxis);
  }

  function draw(rescale) {
    if (rescale) layOut();
    const density = Math.min(devicePixelRatio, 16000 / plot.clientWidth);
    [canvas.width, canvas.height] = [plot.clientWidth * density, plot.clientHeight * density];
    const pen = canvas.getContext("2d");
    pen.scale(density, density);
    pen.rect(0, TOP - 4, plot.clientWidth, plot.clientHeight);
    pen.clip();
    const line = (row, stroke) => {
      pen.beginPath();
      axes.forEach(({ column, scale }, place) => {
        const at = scale.unit(column.values[row]);
        pen.lineTo((place + 0.7) * spacing, TOP + HEIGHT * (1 - (Number.isFinite(at) ? clamp(at, -9, 9) : NO_VALUE)));
      });
      pen.strokeStyle = stroke;
      pen.stroke();
    };
    // From the last row, so that solutions lie on top. Each kind is thinned apart, so that rare ones show.
    const lines = (rows, most, strokeOf) => {
      const counts = kindCounts.map(() => 0);
      for (let place = 0; place < rows.length; place++) counts[kinds[rows[place]]]++;
      const strides = counts.map((count) => Math.ceil(count / most) | 1);
      pen.globalAlpha = clamp(7 / Math.sqrt(Math.min(rows.length, most)), 0.15, 0.9);
      for (let place = rows.length - 1; place >= 0; place--) {
        const kind = kinds[rows[place]];
        if (--counts[kind] % strides[kind] === 0) line(rows[place], strokeOf(rows[place]));
      }
      return strides.some((stride) => stride > 1);
    };
    const colours = colouring(colour);
    const most = Math.min(MOST_LINES, (15 * MOST_LINES) / axes.length);
    lines(rowsWhere(selection.visible, (row) => !selection.mask[row]), most / 3, () => "#dde3ea");
    const isThinned = lines(selection.rows, most, (row) => colours.palette[colours.of(row)]);
    key.replaceChildren(...colours.key, isThinned ? " (a sample is drawn)" : "");
    pen.globalAlpha = 1;
    for (const [width, stroke] of selection.picked === null ? [] : [[5, "white"], [2.5, "black"]]) {
      pen.lineWidth = width;
      line(selection.picked, stroke);
    }
    for (const { column, brush } of axes) {
      const [low, high] = brushed(column);
      brush.hidden = !selection.ranges.has(column);
      Object.assign(brush.style, { bottom: `${100 * low}%`, height: `${100 * (high - low)}%` });
    }
  }

  const menu = columnMenu("Colour", colour, (column) => { colour = column; changed(); }, "none");
  byId("parallel-colour").append(key, make("label", {}, "Colour ", menu));
  for (const column of drawable) {
    const toggle = (isOn) => { chosen[isOn ? "add" : "delete"](column); changed(true); };
    byId("axes").append(checkbox(chosen.has(column), toggle, column.name));
  }
  views.push(draw);
}
