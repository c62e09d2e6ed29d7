// Scales, ticks, numbers and colours.

const SCALES = {
  linear: { forward: (v) => v, backward: (t) => t },
  log: { forward: Math.log10, backward: (t) => 10 ** t },
  nines: { forward: (v) => Math.log10(v / (1 - v)), backward: (t) => 1 / (1 + 10 ** -t) },
};
const DISTINCT = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c6d31"];
const RAMP = [
  [68, 1, 84], [71, 45, 123], [59, 82, 139], [44, 114, 142], [33, 145, 140],
  [40, 174, 128], [94, 201, 98], [173, 220, 48], [253, 231, 37],
];

function ramp(share) {
  const at = Math.min(Math.max(share, 0), 1) * (RAMP.length - 1);
  const below = Math.min(Math.floor(at), RAMP.length - 2);
  const mixed = RAMP[below].map((low, i) => Math.round(low + (RAMP[below + 1][i] - low) * (at - below)));
  return `rgb(${mixed})`;
}

function extent(numbers) {
  const finite = numbers.filter(Number.isFinite);
  if (!finite.length) return [0, 1];
  const low = finite.reduce((a, b) => Math.min(a, b));
  const high = finite.reduce((a, b) => Math.max(a, b));
  const pad = high - low > 1e-13 * Math.abs(high) ? 0 : 1e-3 * Math.abs(high) || 0.5;
  return [low - pad, high + pad];
}

// One notation serves a whole axis.
function tickLabels(values, scale) {
  const rounded = values.map((value) => Number(value.toPrecision(scale === "nines" ? 16 : 13)));
  const sizes = rounded.filter(Boolean).map(Math.abs);
  if (scale === "nines" && rounded.some((value) => 1 - value < 9e-7)) {
    return rounded.map((value) => (value > 0.5 ? `1−${Number((1 - value).toPrecision(2)).toExponential()}` : value.toExponential()));
  }
  const powers = sizes.some((size) => size < 1e-4 || size >= 1e6);
  return rounded.map((value) => (powers && value ? value.toExponential() : String(value)));
}

// The stored error, rounded up to two digits. The value keeps enough digits not to add to it.
function withError(value, error) {
  if (!Number.isFinite(value)) return value > 0 ? "infinite" : "minus infinity";
  if (error === 0) return String(value);
  if (!Number.isFinite(error)) return `${value.toPrecision(3)} ± ∞`;
  const digits = Math.max(Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(error)) + 3, 2);
  const shown = digits > 16 ? value : Number(value.toPrecision(digits));
  const reach = error + Math.abs(shown - value);
  const unit = 10 ** (Math.floor(Math.log10(reach)) - 1) || Number.MIN_VALUE;
  return `${shown} ± ${(Math.ceil(reach / unit) * unit).toExponential(1)}`;
}

function evenTicks(low, high, leastStep = 0) {
  const rough = (high - low) / 8;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(leastStep, [1, 2, 5, 10].map((m) => m * power).find((s) => s >= rough));
  const first = Math.ceil(low / step);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return count > 0 && count < 20 ? Array.from({ length: count }, (_, i) => (first + i) * step) : [];
}

// [distance along the axis, label] between two distances.
function ticks(scale, low, high, whole = false) {
  const { forward, backward } = SCALES[scale];
  let values;
  if (scale === "linear" || high - low < 1) {
    values = evenTicks(backward(low), backward(high), whole ? 1 : 0);
  } else if (scale === "log" && high - low < 3) {
    const decades = [0, 1, 2, 3].map((i) => 10 ** (Math.floor(low) + i));
    values = decades.flatMap((decade) => [decade, 2 * decade, 5 * decade]);
  } else {
    const nines = (t) => (t > 0 ? 1 - 10 ** -t : t < 0 ? 10 ** t : 0.5);
    values = evenTicks(low, high, 1).map(scale === "log" ? backward : nines);
  }
  const slack = 1e-9 * (high - low);
  const inside = values.filter((value) => forward(value) >= low - slack && forward(value) <= high + slack);
  return tickLabels(inside, scale).map((label, i) => [forward(inside[i]), label]);
}

// Where the values of a dimension lie along an axis, and the ticks for a stretch of it.
function placement(dimension, axis) {
  if (!axis.numbers) {
    const every = Math.ceil(dimension.labels.length / 24);
    const named = dimension.labels.map((label, i) => [i, label]).filter(([i]) => i % every === 0);
    return { at: dimension.labels.map((_, i) => i), ticks: () => named };
  }
  const at = axis.numbers.map(SCALES[axis.scale].forward);
  const whole = axis.numbers.every(Number.isInteger);
  const zero = at.indexOf(-Infinity);
  if (zero < 0) return { at, ticks: (low, high) => ticks(axis.scale, low, high, whole) };
  // On a logarithmic axis, zero stands a decade before the rest.
  const least = extent(at)[0];
  return {
    at: at.map((each) => Math.max(each, least - 1)),
    ticks: (_, high) => [[least - 1, "0"], ...ticks(axis.scale, least, high, whole)],
  };
}
