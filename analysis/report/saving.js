// Takes a picture or its numbers away from the page.

const STYLES = ["fill", "stroke", "stroke-width", "stroke-linejoin", "opacity", "font-size", "font-weight", "text-anchor", "shape-rendering"];
const FORMULA_START = /(^|;)(?=\s*[=+\-@＝＋－＠]|[\t\r])/g;

function element(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function download(name, blob) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// A file has no style sheet, so each element carries its own look.
function standalone(svg) {
  const copy = svg.cloneNode(true);
  const copies = copy.querySelectorAll("*");
  svg.querySelectorAll("*").forEach((original, i) => {
    const computed = getComputedStyle(original);
    for (const name of STYLES) copies[i].setAttribute(name, computed.getPropertyValue(name));
  });
  copy.querySelector(".cursor")?.remove();
  const [width, height] = [svg.viewBox.baseVal.width + 24, svg.viewBox.baseVal.height + 24];
  const attributes = { width, height, viewBox: `-12 -12 ${width} ${height}`, "font-family": "system-ui, sans-serif", role: "img" };
  for (const [name, value] of Object.entries(attributes)) copy.setAttribute(name, value);
  copy.prepend(shape(copy, "rect", { x: -12, y: -12, width, height, fill: "#fff" }));
  return new XMLSerializer().serializeToString(copy);
}

async function asPng(svg) {
  const image = Object.assign(new Image(), { src: `data:image/svg+xml,${encodeURIComponent(standalone(svg))}` });
  await image.decode();
  const canvas = Object.assign(document.createElement("canvas"), { width: 2 * image.width, height: 2 * image.height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  return new Promise((resolve) => canvas.toBlob(resolve));
}

const spelt = (cell) => (typeof cell === "number" ? (Number.isNaN(cell) ? "" : String(cell).replace("Infinity", "inf")) : cell);

// As in `sojourn export`, an apostrophe keeps a spreadsheet from running text as a formula.
function delimited(rows, separator) {
  const quoted = (text) => (/[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const field = (cell) => (typeof cell === "number" ? spelt(cell) : quoted(cell.replace(FORMULA_START, "$1'")));
  return rows.map((row) => `${row.map(field).join(separator)}\n`).join("");
}

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // A page opened from a file or a mail may be denied the clipboard, but may copy a selection.
    const area = element(document.body, "textarea", { value: text, style: "position: fixed; top: 0; opacity: 0" });
    area.select();
    const copied = document.execCommand("copy");
    area.remove();
    return copied;
  }
}

function layTable(box, [headings, ...rows]) {
  box.replaceChildren();
  const table = element(element(box, "div", { className: "wide" }), "table");
  for (const row of [headings, ...rows]) {
    const line = element(table, "tr");
    for (const cell of row) element(line, row === headings ? "th" : "td", { textContent: spelt(cell) });
  }
}

// `rows` gives the headings and then the numbers, as they are at the time.
function layTools(root, name, rows) {
  const [tools, numbers, svg] = [".tools", ".numbers", "svg"].map((selector) => root.querySelector(selector));
  const actions = {
    Table: (button) => {
      numbers.hidden = !numbers.hidden;
      button.setAttribute("aria-expanded", !numbers.hidden);
      layTable(numbers, rows());
    },
    Copy: async (button) => {
      button.textContent = (await copy(delimited(rows(), "\t"))) ? "Copied" : "Not copied";
      setTimeout(() => (button.textContent = "Copy"), 1500);
    },
    CSV: () => download(`${name}.csv`, new Blob(["\ufeff", delimited(rows(), ",")], { type: "text/csv" })),
    SVG: () => download(`${name}.svg`, new Blob([standalone(svg)], { type: "image/svg+xml" })),
    PNG: async () => download(`${name}.png`, await asPng(svg)),
  };
  for (const [textContent, act] of Object.entries(actions)) {
    const button = element(tools, "button", { textContent, type: "button" });
    button.addEventListener("click", () => act(button));
  }
}

for (const root of document.querySelectorAll(".ranking")) {
  const texts = Array.from(root.querySelectorAll("tr"), (row) => Array.from(row.cells, (cell) => cell.textContent));
  const rows = texts.map((row, i) => row.map((text, j) => (i && j !== 1 ? Number(text.replace("inf", "Infinity")) : text)));
  layTools(root, root.dataset.name, () => rows);
}
