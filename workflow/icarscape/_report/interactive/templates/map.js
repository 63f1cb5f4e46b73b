// The controls round the plot. Users' text only ever goes into text nodes and attributes.

const root = document.currentScript.parentElement;
const part = (name) => root.querySelector(".map-" + name);
const control = (name) => root.querySelector("[name=" + name + "]");
const hasTouch = matchMedia("(any-pointer: coarse)").matches;
const REACH = hasTouch ? 14 : 7; // pixels
const HINT = hasTouch
  ? "Tap the map for its value. Pinch or press + to zoom, and then drag."
  : "Point at the map for its value. Drag to move it, and hold Ctrl and scroll to zoom.";
let datasets, plot, chosenTitle, latestChoice = 0;

function add(parent, tag, className = "", text = "", style = {}) {
  const child = Object.assign(document.createElement(tag), { className, textContent: text });
  Object.assign(child.style, style);
  return parent.appendChild(child);
}

function listSurfaces() {
  const chooser = control("surface"), groups = new Map(), { surfaces, first } = datasets[control("dataset").value];
  chooser.replaceChildren();
  surfaces.forEach(({ group, title }, index) => {
    if (!groups.has(group)) groups.set(group, Object.assign(add(chooser, "optgroup"), { label: group }));
    groups.get(group).append(new Option(title, index));
  });
  // Datasets are compared by keeping in sight the map that the reader chose.
  const same = surfaces.findIndex(({ title }) => title === chosenTitle);
  chooser.value = same < 0 ? first : same;
}

async function showSurface() {
  const choice = ++latestChoice, bands = {};
  const dataset = datasets[control("dataset").value], surface = dataset.surfaces[control("surface").value];
  root.ariaBusy = "true";
  for (const [name, text] of Object.entries(surface.bands)) bands[name] = await unpacked(text);
  const ends = surface.shape ? null : await unpacked(dataset.ends);
  dataset.lattice ??= dataset.globe && (await unpacked(dataset.globe));
  if (choice !== latestChoice) return;
  plot.draw(dataset, surface, bands, ends);
  const name = surface.title + " (" + surface.group + ")";
  part("plot").ariaLabel = "Map of " + dataset.name + ". " + name;
  part("caption").textContent = surface.caption;
  showKey(surface);
  showReading("", HINT, "");
  root.ariaBusy = "false";
}

function showKey({ kind, classes, colours, ticks, units, bands, points }) {
  const key = part("key");
  const swatch = (name, style) => {
    const entry = add(key, "span", "map-class");
    add(entry, "i", "", "", style);
    entry.append(name);
  };
  key.replaceChildren();
  if (kind === "classes") classes.forEach((name, code) => swatch(name, { background: colours[code] }));
  else {
    const ramp = add(key, "div", "map-ramp", "", { background: "linear-gradient(to right," + colours + ")" });
    for (const [along, label] of ticks) add(ramp, "span", "", label, { left: 100 * along + "%" });
    if (units) add(key, "div", "map-units", units);
  }
  if (bands.known) swatch("the data say little", { background: UNKNOWN });
  if (points) swatch(points.title, { background: ACCENT, transform: "scale(0.6, 0.85) rotate(45deg)" });
}

function showReading(...lines) {
  lines.forEach((line, index) => (part("reading").children[index].textContent = line));
}

function readAt(event) {
  const { dataset, surface, bands } = plot, [x, y] = plot.placeOf(event), named = [];
  for (const points of [surface.points, control("samples").checked && dataset.samples]) {
    const labels = points ? plot.labelsNear(points, x, y, REACH) : [];
    const more = labels.length > 3 ? " and " + (labels.length - 3) + " more" : "";
    if (labels.length) named.push(points.title + ": " + labels.slice(0, 3).join(", ") + more);
  }
  showReading(readingInWords(surface, bands, plot.indexAt(x, y, REACH)), placeInWords(dataset, x, y), named.join(". "));
}

function followView() {
  const { metres, geographic, extent: [, , south, north] } = plot.dataset;
  const y = Math.min(Math.max(plot.middle[1], south), north);
  const row = Math.min(Math.floor((metres.length * (north - y)) / (north - south)), metres.length - 1);
  const perPixel = metres[row] * plot.unitsPerPixel, longest = 110 * perPixel;
  const length = [5, 2, 1].map((first) => first * 10 ** Math.floor(Math.log10(longest))).find((one) => one <= longest);
  if (!length) return;
  const [bar, label] = part("scale").children;
  bar.style.width = length / perPixel + "px";
  label.textContent = length >= 1000 ? rounded(length / 1000, 1) + " km" : rounded(length, 1) + " m";
  if (geographic) label.textContent += " at " + degrees(y, "NS", 0);
  // While the whole map is in sight, a finger scrolls the page.
  if (hasTouch) plot.figure.toolbar.active_drag = plot.x.span < 0.99 * plot.wholeWidth ? plot.pan : null;
}

async function start() {
  add(document.head, "script", "", await inflated(part("library").textContent).text());
  Bokeh.set_log_level("warn");
  datasets = JSON.parse(part("data").textContent);
  datasets.forEach(({ name }, index) => control("dataset").append(new Option(name, index)));
  control("dataset").parentElement.hidden = datasets.length < 2;
  part("body").hidden = false;
  plot = new MapPlot(part("plot"), followView);
  await plot.attach();
  listSurfaces();
  await showSurface();
  control("dataset").onchange = () => (listSurfaces(), showSurface());
  control("surface").onchange = ({ target }) => ((chosenTitle = target.selectedOptions[0].textContent), showSurface());
  control("samples").onchange = ({ target }) => (plot.samples.visible = target.checked);
  control("in").onclick = () => plot.zoom(2);
  control("out").onclick = () => plot.zoom(0.5);
  control("reset").onclick = () => plot.reset();
  part("plot").onpointermove = part("plot").onpointerup = readAt;
  part("status").hidden = true;
  // The canvas is not redrawn for paper, so its frame keeps the size that it has on the screen.
  new ResizeObserver(([{ contentRect: { width, height } }]) => {
    root.style.setProperty("--width", width + "px");
    root.style.setProperty("--height", height + "px");
  }).observe(part("plot"));
}

part("status").textContent = "The map is loading.";
const watcher = new IntersectionObserver((entries) => {
  if (!entries.some((entry) => entry.isIntersecting)) return;
  watcher.disconnect();
  start().catch((error) => {
    part("body").hidden = true;
    part("status").textContent = "This browser cannot show the interactive map. Try a newer one.";
    throw error;
  });
}, { rootMargin: "200px" });
watcher.observe(root);
