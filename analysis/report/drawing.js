// Draws one slice of a measure as SVG. Users' text only ever enters through textContent.

const MARKS = ["solved", "inexact", "failed", "pending", "skipped", "no value"];
const SYMBOLS = {
  inexact: { path: "M-6.5 0a6.5 6.5 0 1 0 13 0a6.5 6.5 0 1 0-13 0", stroke: "#e08a00" },
  failed: { path: "M-4-4l8 8M-4 4l8-8", stroke: "#d1242f" },
  pending: { path: "M0-5v10", stroke: "#6b7480" },
  "no value": { path: "M0-4v8M-4 0h8", stroke: "#6b7480" },
  infinite: { path: "M-4 3h8L0-4z", stroke: "#22272e" },
  "off the scale": { path: "M0-5l3 5l-3 5l-3-5z", stroke: "#22272e" },
};
const [CHARACTER, LINE] = [7.2, 17]; // pixels

function shape(parent, tag, attributes, text) {
  const made = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  if (text !== undefined) made.textContent = text;
  parent.append(made);
  return made;
}

function symbol(parent, name, x, y, size = 1) {
  const { path, stroke } = SYMBOLS[name];
  shape(parent, "path", { d: path, stroke, class: "symbol", transform: `translate(${x} ${y}) scale(${size})` });
}

// Why a cell needs a symbol, if it does.
function special(cell, scale) {
  if (Number.isNaN(cell.value)) return cell.mark === "skipped" ? null : cell.mark;
  if (!Number.isFinite(cell.value)) return "infinite";
  if (!Number.isFinite(SCALES[scale].forward(cell.value))) return "off the scale";
  return cell.mark === "inexact" ? "inexact" : null;
}

const clipped = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);
const linearly = ([low, high], from, to) => (at) => from + ((at - low) / (high - low)) * (to - from);
const padded = ([low, high], share) => [low - share * (high - low), high + share * (high - low)];

function wrapped(text, pixels) {
  const room = Math.max(Math.floor(pixels / CHARACTER), 8);
  return text.match(new RegExp(`\\S.{0,${room - 1}}(?=\\s|$)|\\S{1,${room}}`, "gu")) ?? [];
}

// Returns the height of the last line.
function paragraph(svg, text, attributes, top, pixels) {
  for (const line of wrapped(text, pixels)) shape(svg, "text", { ...attributes, y: (top += LINE) }, line);
  return top;
}

const roomFor = (labelled) => 14 + CHARACTER * Math.min(16, Math.max(3, ...labelled.map(([, label]) => label.length)));

// The title of the vertical axis stands above it, where a phone has room.
function frameFor(svg, sheet, up, height, right = 14) {
  const top = paragraph(svg, up.title, { x: 0, class: "strong" }, sheet.top, sheet.width - 20) + 12;
  return { left: roomFor(up.ticks), right: sheet.width - right, top, bottom: top + height };
}

// Returns the functions from distances along the two axes to pixels, and moves `sheet.top` below.
function drawFrame(svg, sheet, frame, across, up) {
  const x = linearly(across.range, frame.left, frame.right);
  const y = linearly(up.range, frame.bottom, frame.top);
  const half = (label) => (CHARACTER * Math.min(label.length, 16)) / 2;
  const centre = ([at, label]) => Math.min(x(at), sheet.width - half(label));
  const apart = (kept) => kept.every((tick, i) => !i || Math.abs(centre(tick) - centre(kept[i - 1])) > half(tick[1]) + half(kept[i - 1][1]) + 4);
  let labelled = across.ticks;
  for (let every = 2; !apart(labelled); every++) labelled = across.ticks.filter((_, i) => i % every === 0);
  for (const tick of labelled) {
    shape(svg, "path", { d: `M${x(tick[0])} ${frame.top}V${frame.bottom + 4}`, class: "grid" });
    shape(svg, "text", { x: centre(tick), y: frame.bottom + 19, "text-anchor": "middle", class: "tick-x" }, clipped(tick[1], 16));
  }
  for (const [at, label] of up.ticks) {
    shape(svg, "path", { d: `M${frame.left - 4} ${y(at)}H${frame.right}`, class: "grid" });
    shape(svg, "text", { x: frame.left - 8, y: y(at) + 4, "text-anchor": "end", class: "tick-y" }, clipped(label, 16));
  }
  shape(svg, "path", { d: `M${frame.left} ${frame.top}V${frame.bottom}H${frame.right}`, class: "spine" });
  sheet.top = paragraph(svg, across.title, { x: sheet.width / 2, class: "title" }, frame.bottom + 24, sheet.width - 30);
  return { x, y };
}

const heightFor = (sheet) => Math.min(340, 0.7 * sheet.width);

// The legend and the slice are part of the picture, so that they are saved and printed with it.
function drawChart(svg, slice, width) {
  const sheet = { width, top: 0 };
  const { dimension, axis } = slice.across;
  const listed = !axis.numbers && dimension.kind === "category" && ["sweep", "component", "parameter"].includes(dimension.role);
  svg.replaceChildren();
  const spots = (slice.map ? drawMap : listed ? drawList : drawCurves)(svg, sheet, slice);
  const curves = slice.map ? [] : slice.rows.filter((row) => row.label);
  if (curves.length) sheet.top = paragraph(svg, `Colours: ${slice.second.dimension.title}`, { x: 0, class: "note" }, sheet.top + 4, width);
  const legend = shape(svg, "g", { class: "legend" });
  let left = Infinity;
  const entry = (text) => {
    const shown = clipped(text, Math.floor((width - 24) / CHARACTER));
    const length = 36 + CHARACTER * shown.length;
    if (left + length > width + 12) [left, sheet.top] = [0, sheet.top + LINE + 2];
    shape(legend, "text", { x: left + 22, y: sheet.top }, shown);
    left += length;
    return [left - length + 9, sheet.top - 4];
  };
  for (const { label, color } of curves) {
    const [x, y] = entry(label);
    shape(legend, "path", { d: `M${x - 8} ${y}h16`, stroke: color, "stroke-width": 4 });
  }
  const used = new Set(spots.map((spot) => special(spot.cell, slice.scale)));
  for (const name of Object.keys(SYMBOLS).filter((each) => used.has(each))) symbol(legend, name, ...entry(name));
  const notes = shape(svg, "g", { class: "slice" });
  const height = paragraph(notes, slice.notes.join(" "), { x: 0, class: "note" }, sheet.top + 4, width);
  svg.setAttribute("viewBox", `0 0 ${width} ${height + 8}`);
  return spots;
}

// Room for every value, and for as much of the errors as leaves the values legible.
function valueRange(slice, fromZero) {
  const { forward } = SCALES[slice.scale];
  const all = slice.rows.flatMap((row) => row.cells);
  const inner = extent([...all.map((cell) => forward(cell.value)), fromZero ? 0 : NaN]);
  const [floor, ceiling] = padded(inner, 1);
  const ends = all
    .filter((cell) => Number.isFinite(forward(cell.value)))
    .flatMap((cell) => [-1, 1].map((sign) => forward(cell.value + sign * cell.error)));
  const range = padded(extent([...inner, ...ends.map((end) => Math.min(Math.max(end, floor), ceiling))]), 0.06);
  return fromZero && inner[0] === 0 ? [0, range[1]] : range;
}

// Categories run down the page, where their names have room. Importances become ranked bars.
function drawList(svg, sheet, slice) {
  const { forward } = SCALES[slice.scale];
  const { dimension } = slice.across;
  const bars = dimension.ranked && slice.scale === "linear";
  const size = (i) => Math.abs(slice.rows[0].cells[i].value) || 0;
  const order = dimension.labels.map((_, i) => i);
  if (dimension.ranked) order.sort((a, b) => size(b) - size(a) || 0);
  const pitch = LINE + 6 + 10 * slice.rows.length;
  const range = valueRange(slice, bars);
  const up = { range: [0, 1], ticks: [], title: dimension.title };
  const frame = { ...frameFor(svg, sheet, up, pitch * order.length), left: 20 };
  const { x } = drawFrame(svg, sheet, frame, { range, ticks: ticks(slice.scale, ...range), title: slice.title }, up);
  const within = (value, otherwise) => Math.min(Math.max(Number.isNaN(forward(value)) ? otherwise : x(forward(value)), frame.left), frame.right);
  order.forEach((i, place) => {
    const name = clipped(dimension.labels[i], Math.floor((frame.right - frame.left) / CHARACTER));
    if (place % 2 === 0) shape(svg, "rect", { x: frame.left, y: frame.top + pitch * place, width: frame.right - frame.left, height: pitch, opacity: 0.04 });
    shape(svg, "text", { x: frame.left + 6, y: frame.top + pitch * place + 13, class: "category" }, name);
  });
  return slice.rows.flatMap((row, index) => {
    const group = shape(svg, "g", { class: "series", color: row.color });
    return order.map((i, place) => {
      const cell = row.cells[i];
      const spot = { cell, row: index, x: within(cell.value, frame.left), y: frame.top + pitch * place + LINE + 8 + 10 * index };
      if (Number.isFinite(forward(cell.value))) {
        if (bars) shape(group, "rect", { x: Math.min(x(0), spot.x), y: spot.y - 4.5, width: Math.abs(spot.x - x(0)), height: 9 });
        else shape(group, "circle", { cx: spot.x, cy: spot.y, r: 4.5 });
        const ends = [within(cell.value - cell.error, frame.left), within(cell.value + cell.error, frame.right)];
        shape(group, "path", { d: `M${ends[0]} ${spot.y}H${ends[1]}`, class: "whisker" });
      }
      const name = special(cell, slice.scale);
      if (name) symbol(svg, name, spot.x, spot.y);
      return spot;
    });
  });
}

// Each draw function returns the cells with their pixels, for the pointer to find.
function drawCurves(svg, sheet, slice) {
  const { forward } = SCALES[slice.scale];
  const { dimension, axis } = slice.across;
  const place = placement(dimension, axis);
  const all = slice.rows.flatMap((row) => row.cells);
  const bars = dimension.role === "state" && slice.scale === "linear" && all.length <= 80;
  const range = valueRange(slice, bars);
  const [first, last] = extent(place.at);
  const slot = (last - first) / Math.max(place.at.length - 1, 1);
  const span = bars || !axis.numbers ? [first - slot / 2, last + slot / 2] : padded([first, last], 0.03);
  const up = { range, ticks: ticks(slice.scale, ...range), title: slice.title };
  const frame = frameFor(svg, sheet, up, heightFor(sheet));
  const { x, y } = drawFrame(svg, sheet, frame, { range: span, ticks: place.ticks(...span), title: axis.title }, up);
  const within = (value, otherwise) => {
    const pixel = y(forward(value));
    return Number.isNaN(pixel) ? otherwise : Math.min(Math.max(pixel, frame.top), frame.bottom);
  };
  const share = bars ? 0.8 : axis.numbers ? 0 : 0.5;
  const width = (share * (x(first + slot) - x(first))) / slice.rows.length;
  return slice.rows.flatMap((row, index) => {
    const spots = row.cells.map((cell, i) => {
      const placed = Number.isFinite(forward(cell.value));
      return {
        cell,
        row: index,
        placed,
        x: x(place.at[i]) + width * (index - (slice.rows.length - 1) / 2),
        y: placed ? y(forward(cell.value)) : cell.value >= 1 ? frame.top : frame.bottom,
        low: within(cell.value - cell.error, frame.bottom),
        high: within(cell.value + cell.error, frame.top),
      };
    });
    const group = shape(svg, "g", { class: "series", color: row.color });
    // A curve is wider for each later one that lies all along it, so that it still shows.
    const covers = (other) => other.cells.every((cell, i) => Math.abs(y(forward(cell.value)) - spots[i].y) < 2);
    if (axis.joined && !bars) drawLine(group, spots, 2.2 + 3 * Math.min(slice.rows.slice(index + 1).filter(covers).length, 2));
    else drawDots(group, spots, bars ? width : 0, frame.bottom);
    for (const spot of spots) {
      const name = special(spot.cell, slice.scale);
      if (name) symbol(svg, name, spot.x, spot.y);
    }
    return spots;
  });
}

function drawLine(group, spots, width) {
  const runs = [[]];
  for (const spot of spots) {
    if (spot.placed) runs.at(-1).push(spot);
    else runs.push([]);
  }
  for (const run of runs.filter((each) => each.length)) {
    const through = (points, key) => points.map((spot) => `${spot.x.toFixed(1)},${spot[key].toFixed(1)}`).join(" ");
    shape(group, "polygon", { points: `${through(run, "high")} ${through([...run].reverse(), "low")}`, class: "band" });
    shape(group, "polyline", { points: through(run, "y"), class: "line", "stroke-width": width });
    if (run.length === 1 || spots.length <= 25) {
      for (const spot of run) shape(group, "circle", { cx: spot.x, cy: spot.y, r: 2 + width / 2 });
    }
  }
}

function drawDots(group, spots, barWidth, ground) {
  const r = spots.length <= 30 ? 4 : 2.2;
  for (const { x, y, low, high } of spots.filter((spot) => spot.placed)) {
    if (barWidth) shape(group, "rect", { x: x - barWidth / 2, y, width: barWidth, height: Math.max(ground - y, 0) });
    else shape(group, "circle", { cx: x, cy: y, r, opacity: r < 4 ? 0.6 : 1 });
    if (low - high > 0.5) shape(group, "path", { d: `M${x} ${low}V${high}`, class: "whisker" });
  }
}

function borders(at) {
  if (at.length === 1) return [at[0] - 0.5, at[0] + 0.5];
  const beyond = [2 * at[0] - at[1], ...at, 2 * at.at(-1) - at.at(-2)];
  return beyond.slice(1).map((each, i) => (each + beyond[i]) / 2);
}

function drawMap(svg, sheet, slice) {
  const { forward } = SCALES[slice.scale];
  const [across, up] = [slice.across, slice.second].map(({ dimension, axis }) => {
    const place = placement(dimension, axis);
    const edges = borders(place.at);
    const range = extent(edges);
    return { at: place.at, edges, range, ticks: place.ticks(...range), title: axis.title };
  });
  const range = extent(slice.rows.flatMap((row) => row.cells.map((cell) => forward(cell.value))));
  const frame = frameFor(svg, sheet, up, heightFor(sheet));
  const { x, y } = drawFrame(svg, sheet, frame, across, up);
  const tiles = shape(svg, "g", { class: "tiles" });
  const shade = linearly(range, 0, 1);
  const size = Math.min(1, 28 / Math.max(across.at.length, up.at.length));
  const spots = slice.rows.flatMap((row, j) =>
    row.cells.map((cell, i) => {
      const d = `M${x(across.edges[i])} ${y(up.edges[j])}H${x(across.edges[i + 1])}V${y(up.edges[j + 1])}H${x(across.edges[i])}z`;
      const at = forward(cell.value);
      shape(tiles, "path", { d, fill: Number.isFinite(at) ? ramp(shade(at)) : "#f0f1f3" });
      const spot = { cell, row: j, x: x(across.at[i]), y: y(up.at[j]) };
      const name = special(cell, slice.scale);
      if (name) symbol(svg, name, spot.x, spot.y, size);
      return spot;
    }),
  );
  const bar = { ...frame, top: sheet.top + 12, bottom: sheet.top + 24 };
  drawFrame(svg, sheet, bar, { range, ticks: ticks(slice.scale, ...range), title: slice.title }, { range: [0, 1], ticks: [] });
  const [shades, step] = [shape(svg, "g", { "shape-rendering": "crispEdges" }), (bar.right - bar.left) / 64];
  for (let i = 0; i < 64; i++) shape(shades, "rect", { x: bar.left + i * step, y: bar.top, width: step, height: 12, fill: ramp(i / 63) });
  return spots;
}
