// One set of controls for all the charts. The address keeps what they are set to.

class View {
  constructor(panel) {
    Object.assign(this, { panel, box: panel.querySelector(".controls"), charts: [] });
    for (const root of document.querySelectorAll(".chart")) this.attempt(root, () => this.charts.push(new Chart(root, this)));
    if (!this.charts.length) return;
    Object.assign(panel, { hidden: false, open: innerWidth > 700 });
    this.restore();
    addEventListener("hashchange", () => this.restore());
    addEventListener("resize", () => this.width !== document.body.clientWidth && this.draw());
  }

  // A chart that cannot be drawn gives way to its still picture.
  attempt(root, work) {
    try {
      work();
    } catch (fault) {
      root.hidden = true;
      root.parentNode.querySelector(".still")?.removeAttribute("hidden");
      console.error(fault);
    }
  }

  restore() {
    this.choices = new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : "");
    this.update();
  }

  get(name) {
    return this.choices.get(name);
  }

  keep(name, value) {
    if (value === undefined || value === "") this.choices.delete(name);
    else this.choices.set(name, value);
    try {
      history.replaceState(null, "", `#${this.choices}`);
    } catch {
      // A sandboxed preview has no address to keep it in.
    }
  }

  set(name, value) {
    this.keep(name, value);
    this.update();
  }

  update() {
    for (const chart of this.charts) chart.arrange();
    // Charts may keep different values of a long dimension; its slider has them all.
    this.held = new Map();
    for (const dimension of this.charts.flatMap((chart) => chart.held)) {
      const { labels } = this.held.get(dimension.name) ?? this.held.set(dimension.name, { dimension, labels: new Map() }).get(dimension.name);
      dimension.positions.forEach((position, i) => labels.set(position, dimension.labels[i]));
    }
    this.stand();
    this.layControls();
    this.draw();
  }

  // A dimension that nobody has set stands near its middle, but where there is something to see.
  stand() {
    this.standing = new Map();
    for (const [name, { labels }] of this.held) {
      const asked = Number(this.get(`at.${name}`) ?? NaN);
      if (labels.has(asked)) this.standing.set(name, asked);
    }
    for (const [name, { dimension }] of this.held) {
      if (this.standing.has(name)) continue;
      const counts = new Map();
      for (const chart of this.charts) chart.tally(name, this.standing, counts);
      const most = Math.max(...counts.values());
      const full = counts.size ? [...counts.keys()].filter((each) => 2 * counts.get(each) >= most) : dimension.positions;
      this.standing.set(name, full[nearestIndex(full, dimension.role === "order" ? 0 : dimension.home)]);
    }
  }

  draw() {
    this.width = document.body.clientWidth;
    for (const chart of this.charts) this.attempt(chart.root, () => chart.draw(this.standing));
  }

  layControls() {
    const focused = this.box.contains(document.activeElement) && document.activeElement.name;
    const dimensions = this.charts.flatMap((chart) => chart.dimensions);
    this.box.replaceChildren();
    const axes = new Map(dimensions.flatMap((each) => each.axes.map((axis) => [axis.name, axis.title])));
    if (axes.size > 1) this.menu("across", axes);
    const others = dimensions.filter((each) => each.kind !== "cloud").map((each) => [`by.${each.name}`, each.title]);
    if (this.charts.some((chart) => chart.dimensions.length > 1)) this.menu("compare", new Map([["nothing", "nothing"], ...others]));
    if (this.charts.some((chart) => chart.canMap)) this.menu("as", new Map([["curves", "curves"], ["map", "heat map"]]));
    for (const [name, held] of this.held) this.slider(name, held);
    this.panel.hidden = !this.box.children.length;
    if (focused) this.box.querySelector(`[name="${CSS.escape(focused)}"]`)?.focus();
  }

  menu(name, options) {
    const select = element(element(this.box, "label", { textContent: name }), "select", { name });
    for (const [value, textContent] of [["", "automatic"], ...options]) element(select, "option", { value, textContent, selected: value === this.get(name) });
    select.addEventListener("change", () => this.set(name, select.value));
  }

  slider(name, { dimension, labels }) {
    const positions = [...labels.keys()].sort((a, b) => a - b);
    const label = element(this.box, "label", { textContent: dimension.title });
    const value = nearestIndex(positions, this.standing.get(name));
    const input = element(label, "input", { type: "range", name: `at.${name}`, min: 0, max: positions.length - 1, value });
    const shown = element(label, "output", { textContent: labels.get(positions[value]) });
    input.addEventListener("input", () => {
      this.standing.set(name, positions[input.value]);
      shown.textContent = labels.get(positions[input.value]);
      // All are kept, or the others would find new places when the address is opened.
      for (const [each, position] of this.standing) this.keep(`at.${each}`, position);
      this.draw();
    });
  }
}

new View(document.querySelector("#view"));

// Following a link would replace the view in the address.
for (const link of document.querySelectorAll("nav a")) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    document.querySelector(link.hash).scrollIntoView();
  });
}
