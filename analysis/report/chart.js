// One measure: the slice that the shared view asks of it, and the reading of its points.

const MOST_CURVES = 24;
const MOST_OVERLAPS = 4;
const HINT = "Point at a value to read it. A click or a tap pins it, and the arrow keys move on.";

function unpacked(text, Type) {
  return new Type(Uint8Array.from(atob(text), (character) => character.charCodeAt(0)).buffer);
}

const nearestIndex = (numbers, wanted) => numbers.reduce((best, each, i) => (Math.abs(each - wanted) < Math.abs(numbers[best] - wanted) ? i : best), 0);

function setting(dimension, index) {
  const columns = dimension.named ? dimension.columns.slice(0, 1) : dimension.columns;
  const spell = ({ name, shown, unit }) => (name === "case" && shown[index].includes("=") ? shown[index] : `${name}=${shown[index]} ${unit}`.trimEnd());
  return columns.map(spell).join(", ");
}

class Chart {
  // `view` holds the choices, by the names that they have in the address.
  constructor(root, view) {
    const data = JSON.parse(root.querySelector("script").textContent);
    Object.assign(this, { root, view, data, dimensions: data.dimensions, spots: [] });
    for (const each of this.dimensions) each.labels ??= each.positions.map((_, i) => (each.named ? each.columns[0].shown[i] : setting(each, i)));
    this.values = unpacked(data.values, Float64Array);
    this.errors = unpacked(data.errors, Float64Array);
    this.marks = unpacked(data.marks, Uint8Array);
    this.methods = unpacked(data.methods, Uint8Array);
    this.causes = unpacked(data.causes, Uint32Array);
    [this.svg, this.readout, this.numbers] = ["svg", ".readout", ".numbers"].map((selector) => root.querySelector(selector));
    this.svg.addEventListener("pointermove", (event) => this.pinned || this.read(this.under(event)));
    this.svg.addEventListener("click", (event) => this.click(event));
    this.svg.addEventListener("keydown", (event) => this.press(event));
    layTools(root, data.name, () => this.table());
    if (data.scales.length > 1) {
      const label = element(root.querySelector(".tools"), "label", { textContent: "scale " });
      this.scaleMenu = element(label, "select", { name: "scale" });
      for (const textContent of data.scales) element(this.scaleMenu, "option", { textContent });
      this.scaleMenu.addEventListener("change", () => view.set(`scale.${data.name}`, this.scaleMenu.value));
    }
  }

  // A choice that this measure has no dimension for leaves it as it was.
  arrange() {
    const { dimensions, data, view } = this;
    const asked = (axis) => axis.name === view.get("across");
    const chosen = dimensions.findIndex((each) => each.axes.some(asked));
    const compared = dimensions.findIndex((each) => `by.${each.name}` === view.get("compare") && each.kind !== "cloud");
    let across = chosen < 0 ? data.across : chosen;
    if (chosen < 0 && compared === across && data.second >= 0) across = data.second;
    let second = view.get("compare") === "nothing" ? -1 : compared < 0 ? data.second : compared;
    if (second === across) second = compared < 0 && dimensions[data.across].kind !== "cloud" && dimensions[data.across].role !== "order" ? data.across : -1;
    if (second === across) second = -1;
    const axis = dimensions[across].axes.find(asked) ?? dimensions[across].axes[0];
    const canMap = second >= 0 && dimensions[across].kind !== "cloud" && axis.joined !== false;
    const map = canMap && (view.get("as") ? view.get("as") === "map" : data.map && [data.across, data.second].includes(second));
    const scale = [view.get(`scale.${data.name}`), data.scale, "linear"].find((each) => data.scales.includes(each));
    Object.assign(this, { across, axis, second, canMap, map, scale });
    this.held = dimensions.filter((_, i) => i !== across && i !== second);
  }

  // For each position of one dimension, how many values there are where the others stand `at`.
  tally(name, at, counts) {
    this.values.forEach((value, flat) => {
      if (Number.isNaN(value)) return;
      let position;
      for (let i = this.dimensions.length - 1; i >= 0; i--) {
        const { name: each, positions } = this.dimensions[i];
        const here = positions[flat % positions.length];
        flat = Math.floor(flat / positions.length);
        if (each === name) position = here;
        else if (at.has(each) && at.get(each) !== here) return;
      }
      if (position !== undefined) counts.set(position, (counts.get(position) ?? 0) + 1);
    });
  }

  cell(indices) {
    const flat = indices.reduce((sum, index, i) => sum * this.dimensions[i].labels.length + index, 0);
    const [method, cause] = [this.data.methodNames[this.methods[flat]], this.data.messages[this.causes[flat] ?? 0]];
    return { flat, indices, value: this.values[flat], error: this.errors[flat], mark: MARKS[this.marks[flat]], method, cause };
  }

  // One row of cells for each curve, or for each line of a heat map.
  rows(most) {
    const { across, second } = this;
    const compared = this.dimensions[second];
    const size = compared ? compared.labels.length : 1;
    const count = Math.min(size, most);
    const distinct = count <= (compared?.kind === "number" ? 4 : DISTINCT.length);
    return Array.from({ length: count }, (_, row) => {
      const index = Math.round((row * (size - 1)) / Math.max(count - 1, 1));
      const at = (i) => this.at.map((held, d) => (d === across ? i : d === second ? index : held));
      return {
        label: compared && (compared.named ? setting(compared, index) : compared.labels[index]),
        color: distinct ? DISTINCT[row] : ramp((0.88 * row) / (count - 1)),
        cells: this.dimensions[across].labels.map((_, i) => this.cell(at(i))),
      };
    });
  }

  draw(standing) {
    const { dimensions, data, map, scale } = this;
    this.at = dimensions.map((each) => nearestIndex(each.positions, standing.get(each.name) ?? each.home));
    const [across, compared] = [dimensions[this.across], dimensions[this.second]];
    const rows = this.rows(map ? Infinity : MOST_CURVES);
    const place = [...data.fixed, ...this.held.map((each) => setting(each, this.at[dimensions.indexOf(each)]))];
    const omissions = [...data.omissions];
    if (compared && rows.length < compared.labels.length) omissions.push(`${rows.length} of ${compared.labels.length} curves (a heat map or the table has all)`);
    const notes = [place.length && `At ${place.join(", ")}.`, omissions.length && `Shown: ${omissions.join("; ")}.`, across.baseline, compared?.baseline];
    const second = compared && { dimension: compared, axis: compared.axes[0] };
    const slice = { title: data.title, scale, map, rows, second, across: { dimension: across, axis: this.axis }, notes: notes.filter(Boolean) };
    this.root.hidden = false;
    this.spots = drawChart(this.svg, slice, Math.max(this.root.clientWidth, 280));
    this.root.parentNode.querySelector(".still")?.setAttribute("hidden", "");
    this.cursor = shape(this.svg, "circle", { r: 0, class: "cursor" });
    if (this.scaleMenu) this.scaleMenu.value = scale;
    if (!this.numbers.hidden) layTable(this.numbers, this.table());
    this.show(this.spots.find((spot) => String(spot.cell.flat) === this.view.get(`pin.${data.name}`)));
  }

  table() {
    const columns = this.dimensions.flatMap((each, i) => each.columns.map((column) => [column, i]));
    const error = `error${this.data.unit && ` [${this.data.unit}]`}`;
    const headings = [...columns.map(([column]) => column.title), this.data.title, error, "method", "status"];
    const line = (cell) => [
      ...columns.map(([column, i]) => column.exact[cell.indices[i]]),
      cell.value,
      cell.error,
      Number.isNaN(cell.value) ? "" : cell.method,
      cell.cause ? `failed: ${cell.cause}` : cell.mark,
    ];
    return [headings, ...this.rows(Infinity).flatMap((row) => row.cells.map(line))];
  }

  under(event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.svg.getScreenCTM().inverse());
    const distance = (spot) => Math.hypot(spot.x - x, spot.y - y);
    return this.spots.reduce((a, b) => (distance(b) < distance(a) ? b : a));
  }

  overlapping(spot) {
    return this.map ? [spot] : this.spots.filter((other) => Math.hypot(other.x - spot.x, other.y - spot.y) < 3);
  }

  // Another click on a pile of dots goes to the next of them, and after the last lets go.
  click(event) {
    const pile = this.overlapping(this.under(event));
    this.pin(pile.includes(this.pinned) ? pile[pile.indexOf(this.pinned) + 1] : pile[0]);
  }

  press(event) {
    if (event.key === "Escape") return this.pin(undefined);
    const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    if (!step || event.altKey || event.metaKey || event.ctrlKey) return;
    event.preventDefault();
    const from = this.pinned;
    if (!from) return this.pin(this.spots[0]);
    const [right, up] = step;
    const along = (spot) => (this.svg.querySelector(".category") ? spot.y : spot.x);
    const curve = this.spots.filter((spot) => spot.row === from.row).sort((a, b) => along(a) - along(b));
    const column = this.spots.filter((spot) => spot.cell.indices[this.across] === from.cell.indices[this.across]).sort((a, b) => b.y - a.y);
    const [line, by] = right || column.length === 1 ? [curve, right || -up] : [column, up];
    this.pin(line[line.indexOf(from) + by] ?? from);
  }

  pin(spot) {
    this.view.keep(`pin.${this.data.name}`, spot?.cell.flat);
    this.show(spot);
  }

  show(pinned) {
    this.pinned = pinned;
    this.root.classList.toggle("pinned", Boolean(pinned));
    this.read(pinned);
  }

  words({ indices, value, error, mark, method, cause }) {
    const place = indices.map((index, i) => setting(this.dimensions[i], index)).join(", ");
    if (Number.isNaN(value)) return `${place}: ${cause ? `failed: ${cause}` : mark}`;
    const amount = `${withError(value, error)} ${this.data.unit}`.trimEnd();
    return `${place}: ${amount} (${method}${mark === "inexact" ? ", inexact" : ""})`;
  }

  read(spot) {
    for (const [name, at] of Object.entries({ cx: spot?.x ?? 0, cy: spot?.y ?? 0, r: spot ? 8 : 0 })) this.cursor.setAttribute(name, at);
    if (!spot) return void (this.readout.textContent = HINT);
    const others = this.overlapping(spot).filter((other) => other !== spot);
    const lines = [this.words(spot.cell), ...others.slice(0, MOST_OVERLAPS).map((other) => `Also here: ${this.words(other.cell)}`)];
    if (others.length > MOST_OVERLAPS) lines.push(`And ${others.length - MOST_OVERLAPS} more: click again for the next.`);
    this.readout.textContent = lines.join("\n");
  }
}
