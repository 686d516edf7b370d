// Making the page's elements. Whatever came from the user reaches it as text nodes or attributes.
const byId = (id) => document.getElementById(id);
const clamp = (value, low = 0, high = 1) => Math.min(high, Math.max(low, value));
const counted = (count) => count.toLocaleString("en-US");

function make(tag, properties = {}, ...children) {
  const { style, ...others } = properties;
  const element = Object.assign(document.createElement(tag), others);
  Object.assign(element.style, style);
  element.append(...children);
  return element;
}

function drawn(parent, tag, attributes, text = "") {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function checkbox(checked, onChange, ...label) {
  const box = make("input", { type: "checkbox", checked, onchange: () => onChange(box.checked) });
  return make("label", {}, box, ...label);
}

// Six digits, or as many as are asked for, without a tail of zeros.
function spelled(value, digits = 6) {
  if (typeof value !== "number") return value;
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "" : `${value}`;
  const size = Math.abs(value);
  if (Number.isInteger(value) && size < 1e6) return `${value}`;
  const rounded = +value.toPrecision(digits);
  return size < 1e-3 || size >= 1e6 ? rounded.toExponential().replace("e+", "e") : `${rounded}`;
}

// The middle is left out, since names often differ only at their ends.
function shortened(text, room) {
  const [letters, most] = [[...text], Math.max(3, Math.floor(room))];
  return letters.length <= most ? text : [...letters.slice(0, most >> 1), "…", ...letters.slice(-((most - 1) >> 1))].join("");
}

function fillTable(table, head, rows) {
  const line = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, spelled(cell))));
  table.replaceChildren(
    make("thead", {}, ...(head.length ? [line("th", head)] : [])),
    make("tbody", {}, ...rows.map((cells) => line("td", cells))),
  );
  return table;
}

// Positions are shares of the element, from its lower left corner.
function onDrag(element, dragged, clicked) {
  element.onpointerdown = (down) => {
    if (down.button) return;
    const box = element.getBoundingClientRect();
    const at = (event) => [
      clamp((event.clientX - box.left) / box.width),
      clamp((box.bottom - event.clientY) / box.height),
    ];
    let hasMoved = false;
    element.setPointerCapture(down.pointerId);
    element.onpointermove = (event) => {
      hasMoved ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > 3;
      if (hasMoved) dragged(at(down), at(event));
    };
    element.onpointerup = element.onpointercancel = (event) => {
      element.onpointermove = element.onpointerup = element.onpointercancel = null;
      if (!hasMoved && event.type === "pointerup") clicked(at(down));
    };
  };
}

// A grid with labels. It returns the rectangle that is left for the data.
function drawAxes(svg, across, up) {
  const { width, height } = svg.getBoundingClientRect();
  const cut = (text, pixels) => shortened(text, pixels / 7);
  const rising = up.scale.ticks(height / 45).map(([at, label]) => [at, cut(label, 110)]);
  const left = 30 + 7 * Math.max(3, ...rising.map(([, label]) => label.length));
  const box = { left, top: 8, width: width - left - 24, height: height - 50 };
  const [right, bottom] = [left + box.width, box.top + box.height];
  svg.replaceChildren();
  for (const [at, label] of rising) {
    const y = bottom - at * box.height;
    drawn(svg, "line", { x1: left, x2: right, y1: y, y2: y });
    drawn(svg, "text", { x: left - 5, y: y + 4, "text-anchor": "end" }, label);
  }
  const ticks = across.scale.ticks(box.width / 85);
  for (const [at, label] of ticks) {
    const x = left + at * box.width;
    drawn(svg, "line", { x1: x, x2: x, y1: box.top, y2: bottom });
    drawn(svg, "text", { x, y: bottom + 15, "text-anchor": "middle" }, cut(label, box.width / ticks.length));
  }
  const title = { class: "title", "text-anchor": "middle" };
  drawn(svg, "text", { ...title, x: left + box.width / 2, y: height - 7 }, cut(across.name, box.width));
  const turned = `translate(13 ${box.top + box.height / 2}) rotate(-90)`;
  drawn(svg, "text", { ...title, transform: turned }, cut(up.name, box.height));
  return box;
}
