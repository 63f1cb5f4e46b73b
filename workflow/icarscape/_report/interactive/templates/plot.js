// The Bokeh plot: drawing, panning and zooming, and what lies at a place. It is given no text,
// since Bokeh would read some as mathematics or HTML.

const INK = "#22303c", ACCENT = "#c8553d";

class MapPlot {
  constructor(element, onMove) {
    const model = (name, settings) => new Bokeh[name](settings);
    this.element = element;
    this.x = model("Range1d");
    this.y = model("Range1d");
    this.pan = model("PanTool");
    // Without Ctrl the wheel scrolls the page. A pinch on a trackpad counts as Ctrl.
    const wheel = model("WheelZoomTool", { modifiers: { ctrl: true } });
    const figure = (this.figure = Bokeh.Plotting.figure({
      x_range: this.x, y_range: this.y, x_axis_type: null, y_axis_type: null,
      tools: [this.pan, wheel], toolbar_location: null, sizing_mode: "stretch_both",
      min_border: 0, outline_line_color: null, lod_threshold: null,
    }));
    figure.toolbar.active_scroll = wheel;
    const glyph = (method, columns, style) => {
      const source = model("ColumnDataSource", { data: Object.fromEntries(columns.map((name) => [name, []])) });
      return figure[method]({ ...Object.fromEntries(columns.map((field) => [field, { field }])), source, ...style });
    };
    this.image = glyph("image_rgba", ["image", "x", "y", "dw", "dh"], { origin: "top_left", anchor: "top_left" });
    this.edges = glyph("segment", ["x0", "y0", "x1", "y1", "line_color"], { line_cap: "round" });
    this.samples = glyph("scatter", ["x", "y"], { fill_color: INK, line_color: "white", line_width: 0.8 });
    this.points = glyph("scatter", ["x", "y"], { marker: "diamond", size: 15, fill_color: ACCENT, line_color: "white" });
    for (const range of [this.x, this.y]) range.change.connect(() => this.dataset && onMove());
  }

  async attach() {
    await Bokeh.Plotting.show(this.figure, this.element.appendChild(document.createElement("div")));
    new ResizeObserver(() => this.dataset && this.zoom(1)).observe(this.element);
  }

  // The width, in units of x, that just shows the whole dataset.
  get wholeWidth() {
    const { extent: [west, east, south, north], aspect } = this.dataset, box = this.element.getBoundingClientRect();
    return 1.04 * Math.max(east - west, ((north - south) * aspect * box.width) / box.height);
  }

  get unitsPerPixel() { return this.x.span / this.element.getBoundingClientRect().width; }
  get middle() { return [(this.x.start + this.x.end) / 2, (this.y.start + this.y.end) / 2]; }

  lookAt([x, y], width) {
    const box = this.element.getBoundingClientRect();
    if (!box.width || !box.height) return;
    const height = (width * box.height) / box.width / this.dataset.aspect;
    this.x.setv({ start: x - width / 2, end: x + width / 2 });
    this.y.setv({ start: y - height / 2, end: y + height / 2 });
  }

  zoom(times) { this.lookAt(this.middle, this.x.span / times); }

  reset() {
    const [west, east, south, north] = this.dataset.extent;
    this.lookAt([(west + east) / 2, (south + north) / 2], this.wholeWidth);
  }

  // The array "ends" has the x and y of every edge's first end and then of its second, from the corner.
  draw(dataset, surface, bands, ends) {
    const isNew = dataset !== this.dataset;
    Object.assign(this, { dataset, surface, bands });
    this.image.visible = Boolean(surface.shape);
    this.edges.visible = !surface.shape;
    // The palest shade of a ramp needs a darker ground, and pale lines and classes a lighter one.
    this.figure.background_fill_color = surface.shape && surface.kind !== "classes" ? "#dce5ec" : "#fafbfc";
    if (surface.shape) this.drawCells();
    else this.drawEdges(ends);
    this.samples.data_source.data = { x: dataset.samples.x, y: dataset.samples.y };
    this.samples.glyph.size = dataset.samples.x.length > 500 || this.element.clientWidth < 500 ? 4.5 : 6.5;
    this.points.data_source.data = { x: surface.points?.x ?? [], y: surface.points?.y ?? [] };
    if (!isNew) return;
    const [west, east, south, north] = dataset.extent;
    this.element.style.setProperty("--shape", (east - west) / (north - south) / dataset.aspect);
    this.reset();
  }

  drawCells() {
    const { surface, bands } = this, [west, east, south, north] = surface.extent;
    const channels = [...surface.colours, UNKNOWN].flatMap((hex) => [...hex.match(/\w\w/g), "ff"]);
    const palette = new Uint32Array(Uint8Array.from(channels, (pair) => parseInt(pair, 16)).buffer);
    const image = Bokeh.require("core/util/ndarray").ndarray(bands.values.length, { dtype: "uint32", shape: surface.shape });
    for (let i = 0; i < image.length; i++) {
      if (!Number.isNaN(bands.values[i])) image[i] = palette[shadeOf(surface, bands, i)];
    }
    this.image.data_source.data = { image: [image], x: [west], y: [north], dw: [east - west], dh: [north - south] };
  }

  // Each half of an edge has its end's colour.
  drawEdges(ends) {
    const { surface, bands } = this, count = bands.values.length, [west, , , north] = this.dataset.extent;
    const shades = Array.from(bands.values, (_, end) => shadeOf(surface, bands, end));
    // Unusual values go on top, or a barrier would be lost under the edges beside it.
    const usual = [...shades].sort((a, b) => a - b)[count >> 1];
    const rank = (end) => (shades[end] < surface.colours.length ? Math.abs(shades[end] - usual) : -1);
    const order = [...shades.keys()].sort((a, b) => rank(a) - rank(b));
    const middle = (end, axis) => (ends[2 * end + axis] + ends[2 * ((end + count / 2) % count) + axis]) / 2;
    this.edges.glyph.line_width = Math.min(Math.max(110 / Math.sqrt(count), 1), 4);
    this.edges.data_source.data = {
      end: order,
      x0: order.map((end) => west + ends[2 * end]),
      y0: order.map((end) => north + ends[2 * end + 1]),
      x1: order.map((end) => west + middle(end, 0)),
      y1: order.map((end) => north + middle(end, 1)),
      line_color: order.map((end) => surface.colours[shades[end]] ?? UNKNOWN),
    };
  }

  placeOf({ clientX, clientY }) {
    const box = this.element.getBoundingClientRect();
    return [
      this.x.start + (this.x.span * (clientX - box.left)) / box.width,
      this.y.end - (this.y.span * (clientY - box.top)) / box.height,
    ];
  }

  // The index of the cell at a place, or of the nearest end of an edge within reach; or −1.
  indexAt(x, y, reach) {
    if (this.surface.shape) {
      const { shape: [rows, columns], extent: [west, east, south, north] } = this.surface;
      const row = Math.floor((rows * (north - y)) / (north - south));
      const column = Math.floor((columns * (x - west)) / (east - west));
      return row >= 0 && row < rows && column >= 0 && column < columns ? row * columns + column : -1;
    }
    const { end, x0, y0, x1, y1 } = this.edges.data_source.data, { aspect } = this.dataset;
    let nearest = -1, least = reach * this.unitsPerPixel;
    for (let i = 0; i < end.length; i++) {
      const dx = x1[i] - x0[i], dy = (y1[i] - y0[i]) * aspect, px = x - x0[i], py = (y - y0[i]) * aspect;
      const along = Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy) || 0, 0), 1);
      const distance = Math.hypot(px - along * dx, py - along * dy);
      if (distance <= least) [nearest, least] = [end[i], distance];
    }
    return nearest;
  }

  // The labels of the points within so many pixels, the nearest first.
  labelsNear(points, x, y, reach) {
    const distances = points.x.map((_, i) => Math.hypot(points.x[i] - x, (points.y[i] - y) * this.dataset.aspect));
    const limit = reach * this.unitsPerPixel, near = [...distances.keys()].filter((i) => distances[i] <= limit);
    return near.sort((a, b) => distances[a] - distances[b]).map((i) => points.labels[i]);
  }
}
