// A scatter plot. Dots are written straight into pixels, which draws a million at once on any machine.
function addScatter(across, up, colour) {
  const DENSITY = 2; // Pixels along a pixel of the page, for round dots.
  const [menus, key] = [make("div", { className: "line" }), make("div", { className: "line key" })];
  const svg = document.createElementNS(byId("progress").namespaceURI, "svg");
  const [canvas, brush] = [make("canvas"), make("div", { className: "brush" })];
  const field = make("div", { className: "field" }, canvas, brush);
  const plot = make("div", { className: "scatter" }, menus, key, make("div", { className: "area" }, svg, field));
  let [box, x, y] = [null, null, null];

  function layOut() {
    const menu = (label, chosen, set, none) =>
      make("label", {}, `${label} `, columnMenu(label, chosen, (column) => { set(column); changed(true); }, none));
    const remove = () => { views.splice(views.indexOf(draw), 1); plot.remove(); changed(true); };
    const focused = [...menus.querySelectorAll("select, input")].indexOf(document.activeElement);
    menus.replaceChildren(
      menu("x", across, (column) => (across = column)), logBox(across),
      menu("y", up, (column) => (up = column)), logBox(up),
      menu("Colour", colour, (column) => (colour = column), "none"),
      make("button", { onclick: remove, title: "Remove this plot" }, "×"),
    );
    menus.querySelectorAll("select, input")[focused]?.focus();
    [x, y] = [scaleOf(across), scaleOf(up)];
    box = drawAxes(svg, { name: across.name, scale: x }, { name: up.name, scale: y });
    for (const [side, pixels] of Object.entries(box)) field.style[side] = `${pixels}px`;
  }

  function draw(rescale) {
    if (rescale) layOut();
    const [width, height] = [box.width, box.height].map((pixels) => Math.max(1, Math.round(pixels * DENSITY)));
    Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    const image = pen.createImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer);
    const { visible, mask, picked } = selection;
    const radius = Math.round(DENSITY * clamp(14 / (visible.length || 1) ** 0.27, 0.5, 4));
    const disc = [];
    for (let down = -radius; down <= radius; down++) {
      for (let right = -radius; right <= radius; right++) if (Math.hypot(down, right) <= radius + 0.3) disc.push(down * width + right);
    }
    const colours = colouring(colour);
    const packed = (hex) => new Uint32Array(Uint8Array.from(`${hex.slice(1)}ff`.match(/../g), (part) => parseInt(part, 16)).buffer)[0];
    const [palette, grey] = [colours.palette.map(packed), packed("#d5dbe3")];
    let missing = 0;
    for (const isSelected of selection.rows.length < visible.length ? [0, 1] : [1]) {
      for (let place = visible.length - 1; place >= 0; place--) {
        const row = visible[place];
        if (mask[row] !== isSelected) continue;
        const right = x.unit(across.values[row]);
        const high = y.unit(up.values[row]);
        if (isSelected && !Number.isFinite(right + high)) missing++;
        if (!(right >= 0 && right <= 1 && high >= 0 && high <= 1)) continue;
        const centre = Math.round((1 - high) * height) * width + clamp(Math.round(right * width), radius, width - radius - 1);
        const ink = isSelected ? palette[colours.of(row)] : grey;
        for (let part = 0; part < disc.length; part++) pixels[centre + disc[part]] = ink;
      }
    }
    pen.putImageData(image, 0, 0);
    if (picked !== null) {
      pen.arc(x.unit(across.values[picked]) * width, (1 - y.unit(up.values[picked])) * height, 7 * DENSITY, 0, 2 * Math.PI);
      pen.lineWidth = 2 * DENSITY;
      pen.stroke();
    }
    const note = missing ? `${counted(missing)} selected rows have no place on these axes.` : "";
    key.replaceChildren(make("span", {}, ...colours.key), make("span", { className: "hint" }, note));
    const [[left, right], [bottom, top]] = [brushed(across), brushed(up)];
    brush.hidden = !selection.ranges.has(across) && !selection.ranges.has(up);
    const sides = { left, bottom, width: right - left, height: top - bottom };
    for (const [side, share] of Object.entries(sides)) brush.style[side] = `${100 * share}%`;
  }

  // A click beside all selected dots clears the plot's two ranges.
  function click([right, high]) {
    let [nearest, least] = [null, 12];
    for (const row of selection.rows) {
      const distance = Math.hypot((x.unit(across.values[row]) - right) * box.width, (y.unit(up.values[row]) - high) * box.height);
      if (distance < least) [nearest, least] = [row, distance];
    }
    if (nearest !== null) pick(nearest);
    else for (const column of [across, up]) setRange(column, null);
  }

  const drag = (from, to) => {
    setRange(across, x.range(from[0], to[0]));
    setRange(up, y.range(from[1], to[1]));
  };
  onDrag(field, drag, click);
  byId("scatters").append(plot);
  views.push(draw);
}
