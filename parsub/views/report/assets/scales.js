// From values to positions between 0 and 1, and to colours.
const KIND_COLOURS = ["#2b6cb0", "#a0826d", "#d69ad6", "#ed8936", "#e53e3e"];
const WORD_COLOURS = ["#1f77b4", "#2ca02c", "#9467bd", "#17becf", "#bcbd22", "#1a365d", "#276749", "#7f7f7f"];
const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [222, 210, 30]];
const RAMP = Array.from({ length: 64 }, (_, step) => {
  const at = (step / 63) * (VIRIDIS.length - 1);
  const below = Math.min(Math.floor(at), VIRIDIS.length - 2);
  const mixed = VIRIDIS[below].map((low, part) => low + (at - below) * (VIRIDIS[below + 1][part] - low));
  return `#${mixed.map((part) => Math.round(part).toString(16).padStart(2, "0")).join("")}`;
});

class Scale {
  // `column` has `values`, and may have `log`, `words` or `choices`. The scale spans these `rows`.
  constructor(column, rows) {
    const { values, words } = column;
    let [low, high, leastPositive, areWhole] = [Infinity, -Infinity, Infinity, true];
    for (let place = 0; place < rows.length; place++) {
      const value = values[rows[place]];
      if (!Number.isFinite(value) || (words && value < 0)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
      if (value > 0 && value < leastPositive) leastPositive = value;
      areWhole &&= Number.isInteger(value);
    }
    this.mayBeLog = !words && high > 0;
    this.log = Boolean(column.log) && this.mayBeLog;
    this.isEmpty = low > high;
    if (this.isEmpty) low = high = 0;
    Object.assign(this, { column, areWhole, least: this.log ? leastPositive : low, most: high });
    [low, high] = this.log ? [Math.log10(leastPositive), Math.log10(high)] : [low, high];
    const margin = words ? 0.4 : (high - low) * 0.03 || Math.abs(low) * 0.1 || 1;
    [this.low, this.span] = [low - margin, high - low + 2 * margin];
  }

  // NaN for a value that has no place.
  unit(value) {
    if (this.log) return value > 0 ? (Math.log10(value) - this.low) / this.span : NaN;
    return this.column.words && value < 0 ? NaN : (value - this.low) / this.span;
  }

  value(unit) {
    const value = this.low + unit * this.span;
    return this.log ? 10 ** value : value;
  }

  // Enough to tell apart two values that differ by this share of the scale.
  digits(share) {
    const step = this.log ? this.span * share : (this.span * share) / Math.max(Math.abs(this.low), Math.abs(this.low + this.span));
    return clamp(Math.ceil(-Math.log10(step)) + 1, 3, 17);
  }

  // The values between two positions, rounded to about a pixel.
  range(one, other) {
    return [Math.min(one, other), Math.max(one, other)].map((unit) => +this.value(unit).toPrecision(this.digits(0.002)));
  }

  // At most about `count` pairs of a position and its label.
  ticks(count) {
    const { words, choices } = this.column;
    const listed = words ? words.map((_, place) => place) : choices;
    const ticks = [];
    for (const value of this.isEmpty ? [] : (listed ?? this.roundValues(Math.max(count, 2)))) {
      const at = this.unit(value);
      const isApart = !ticks.length || at - ticks.at(-1)[0] > 0.55 / count;
      if (at >= 0 && at <= 1 && isApart) ticks.push([at, words ? words[value][2] : spelled(value, this.digits(0.01))]);
    }
    return ticks;
  }

  roundValues(count) {
    if (this.least === this.most) return [this.most];
    const steps = (from, to, step) => {
      const first = Math.ceil(from / step);
      return Array.from({ length: clamp(Math.floor(to / step) - first + 1, 0, 700) }, (_, place) => (first + place) * step);
    };
    if (this.log && this.span > 0.9) {
      const factors = this.span > count / 2.5 ? (this.span > count / 2 && this.span > 2 ? [1] : [1, 3]) : [1, 2, 5];
      const decades = steps(this.low - 1, this.low + this.span, Math.ceil(this.span / count));
      return decades.flatMap((decade) => factors.map((factor) => +`${factor}e${decade}`));
    }
    const [from, to] = [this.value(0), this.value(1)];
    const power = 10 ** Math.floor(Math.log10((to - from) / count));
    const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size * count >= to - from) ?? power;
    return steps(from, to, this.areWhole ? Math.max(step, 1) : step);
  }
}

// Solutions take their colour from a column, if one is given. Other rows keep that of their kind.
function colouring(column) {
  const own = column ? (column.words ? WORD_COLOURS : RAMP) : [];
  const palette = [...KIND_COLOURS, ...own];
  if (!column) return { palette, of: (row) => kinds[row], key: [] };
  const { values, words } = column;
  const scale = scaleOf(column, "solutions");
  const of = (row) => {
    const at = kinds[row] ? NaN : scale.unit(values[row]);
    if (Number.isNaN(at)) return kinds[row];
    return KIND_COLOURS.length + (words ? values[row] % own.length : Math.round(clamp(at) * 63));
  };
  const swatch = (background, className) => make("span", { className, style: { background } });
  const digits = scale.digits(0.05);
  const key = words
    ? words.slice(0, own.length).map(([, , word], place) => make("span", {}, swatch(own[place], "swatch"), `${word.slice(0, 20)} `))
    : [spelled(scale.least, digits), swatch(`linear-gradient(to right, ${own})`, "ramp"), spelled(scale.most, digits)];
  return { palette, of, key: scale.isEmpty ? [] : key };
}
