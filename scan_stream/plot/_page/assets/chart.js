// The zoomable chart and the strip under it. This is the only file that knows Bokeh.
//
// Lane n fills the heights from -n to -n - 1, whatever its units, so that one figure serves every series.

const PADDING = 0.1; // of a lane, above and below its readings: room for markers and routine ticks
const FEW_READINGS = 150; // so few in view are drawn as dots too
const MOST_LINES = 60; // more changes in view would hide the readings, so only their markers stay
const TICK_ROOM = { x: 110, y: 45 }; // pixels
const FRAME = { left: 64, right: 12, top: 8 };

/** A line of many pieces. */
class Path {
  x = [];
  y = [];

  add(x0, y0, x1, y1) {
    if (this.x.at(-1) !== x0 || this.y.at(-1) !== y0) {
      this.x.push(NaN, x0);
      this.y.push(NaN, y0);
    }
    this.x.push(x1);
    this.y.push(y1);
  }
}

/** Adds a glyph to a figure, and returns the function that sets its columns. */
function layer(figure, glyph, fields, style) {
  const source = new Bokeh.ColumnDataSource({ data: Object.fromEntries(fields.map((name) => [name, []])) });
  const columns = Object.fromEntries(fields.map((field) => [field, { field }]));
  figure.add_glyph(new Bokeh[glyph]({ ...columns, ...style }), source);
  return (data) => (source.data = { ...data });
}

function newFigure(options) {
  return Bokeh.Plotting.figure({
    x_range: new Bokeh.Range1d({ start: 0, end: 1 }),
    y_range: new Bokeh.Range1d({ start: -1, end: 0 }),
    sizing_mode: "stretch_both",
    tools: [],
    toolbar_location: null,
    outline_line_color: colourOf("rule"),
    min_border_left: FRAME.left,
    min_border_right: FRAME.right,
    ...options,
  });
}

function tickSetter([axis], grid) {
  const ticker = new Bokeh.FixedTicker({ ticks: [] });
  const [rule, muted] = [colourOf("rule"), colourOf("muted")];
  axis.setv({ ticker, axis_line_color: rule, major_tick_line_color: rule, major_label_text_color: muted });
  axis.setv({ major_tick_in: 0, major_label_text_font: "system-ui" });
  grid.setv({ ticker, grid_line_color: "#eef1f4" });
  return (ticks) => {
    axis.major_label_overrides = new Map(ticks);
    ticker.ticks = ticks.map(([at]) => at);
  };
}

/** The height of a value in lane `number`, such that the chosen readings fill it. */
function fitted(lane, chosen, number) {
  let [low, high] = [Infinity, -Infinity];
  for (const i of chosen) [low, high] = [Math.min(low, lane.y[i]), Math.max(high, lane.y[i])];
  const isFlat = !(high > low);
  const height = (value) =>
    -number - 1 + (isFlat ? 0.5 : PADDING + (1 - 2 * PADDING) * ((value - low) / (high - low)));
  return { low, high, isFlat, height };
}

function valueTicks({ low, high, isFlat, height }, pixels) {
  if (isFlat) return low === high ? [[height(low), String(Number(low.toPrecision(12)))]] : [];
  // A lane with one tick would have no scale.
  for (let most = Math.max(pixels / TICK_ROOM.y, 2); ; most *= 1.5) {
    const ticks = numberTicks(low, high, most);
    if (ticks.length > 1 || most > 20) return ticks.map(([value, label]) => [height(value), label]);
  }
}

const columnsOf = (rows, fields) =>
  Object.fromEntries(fields.map((name, i) => [name, rows.map((row) => row[i])]));

class Chart {
  /** The `listener` hears of each `drawn()`, `pointed(x, sx, sy)`, `left()` and `tapped(x)`. */
  constructor(kinds, listener) {
    Object.assign(this, { kinds, listener, scene: null, isDue: false });
    Bokeh.set_log_level("warn");
    this.buildMain();
    this.buildStrip();
    const { start, end } = this.range.properties;
    const { inner_width, inner_height } = this.main.properties;
    for (const property of [start, end, inner_width, inner_height])
      property.change.connect(() => this.redrawSoon());
    const both = new Bokeh.Column({ children: [this.main, this.strip], sizing_mode: "stretch_both" });
    this.ready = Bokeh.Plotting.show(both, "#chart").then(() => this.listen());
  }

  buildMain() {
    const main = (this.main = newFigure({ min_border_top: FRAME.top, min_border_bottom: 42 }));
    this.range = main.x_range;
    this.setXTicks = tickSetter(main.below, main.center[0]);
    this.setYTicks = tickSetter(main.left, main.center[1]);
    const xy = ["x", "y"];
    const upright = ["x0", "x1", "y0", "y1"];
    this.layers = {
      edges: layer(main, "HSpan", ["y"], { line_color: colourOf("rule") }),
      chosen: layer(main, "VSpan", ["x", "line_color"], { line_width: 9, line_alpha: 0.2 }),
      lines: layer(main, "VSpan", ["x", "line_color"], { line_dash: [4, 3] }),
      routine: layer(main, "Segment", upright, { line_color: colourOf("routine") }),
      gap: layer(main, "Line", xy, { line_color: colourOf("thinned"), line_dash: [2, 3] }),
      thinned: layer(main, "Line", xy, { line_color: colourOf("thinned") }),
      whole: layer(main, "Line", xy, { line_color: colourOf("line") }),
      dots: layer(main, "Scatter", xy, { fill_color: colourOf("line"), line_color: null, size: 4 }),
      markers: layer(main, "Scatter", [...xy, "fill_color", "marker", "size"], { line_color: "white" }),
    };
    const drag = new Bokeh.BoxZoomTool({ dimensions: "width" });
    const wheel = new Bokeh.WheelZoomTool({ dimensions: "width", maintain_focus: false, speed: 1 / 300 });
    main.add_tools(drag, wheel);
    main.toolbar.setv({ active_drag: drag, active_scroll: wheel });
  }

  listen() {
    const on = (act) => [{ execute: act }];
    this.main.js_event_callbacks = {
      mousemove: on(({ x, sx, sy }) => this.listener.pointed(x, sx, sy)),
      mouseleave: on(() => this.listener.left()),
      tap: on(({ x }) => this.listener.tapped(x)),
      doubletap: on(() => this.zoomToWhole()),
    };
  }

  buildStrip() {
    const axes = { x_axis_type: null, y_axis_type: null };
    const size = { sizing_mode: "stretch_width", height: 50, min_border_top: 2, min_border_bottom: 2 };
    const strip = (this.strip = newFigure({ ...axes, ...size }));
    this.stripLayers = {
      line: layer(strip, "Line", ["x", "y"], { line_color: colourOf("thinned") }),
      marks: layer(strip, "Segment", ["x0", "x1", "line_color"], { y0: 0, y1: -0.2, line_width: 1.5 }),
    };
    const box = new Bokeh.RangeTool({ x_range: this.range });
    box.overlay.setv({ fill_color: colourOf("focus"), fill_alpha: 0.12, line_color: colourOf("focus") });
    box.overlay.setv({ line_dash: [], line_width: 1 });
    strip.add_tools(box);
  }

  /** The `scene` has the series' `extent`, `scale`, `lanes`, `switches` and `changes`, and the `chosen` one. */
  show(scene) {
    this.scene = scene;
    const [first, last] = scene.extent;
    const margin = 0.005 * (last - first) || 1; // so that the frame hides no spike at either end
    this.whole = [first - margin, last + margin];
    const steps = scene.lanes.map((lane) => lane.step).filter(Boolean);
    const finest = 1e-13 * Math.max(...this.whole.map(Math.abs));
    this.narrowest = Math.max(Math.min(last - first || 1, ...steps), finest);
    this.range.setv({ bounds: this.whole, min_interval: this.narrowest });
    this.main.y_range.start = -Math.max(scene.lanes.length, 1);
    this.drawStrip();
    this.redrawSoon();
  }

  get view() {
    return [this.range.start, this.range.end];
  }

  /** Where the lanes lie in the chart's element, in pixels. */
  get frame() {
    const [width, height] = [this.main.inner_width, this.main.inner_height];
    return { left: byId("chart").clientWidth - FRAME.right - width, top: FRAME.top, width, height };
  }

  zoomTo(left, right) {
    const [first, last] = this.whole;
    const width = Math.min(Math.max(right - left, this.narrowest), last - first);
    const start = Math.max(Math.min((left + right - width) / 2, last - width), first);
    this.range.setv({ start, end: start + width });
  }

  zoomToWhole() {
    this.zoomTo(...this.whole);
  }

  /** About the chosen change if that is in view, so that zooming in does not lose it. */
  zoomBy(factor) {
    const [left, right] = this.view;
    const x = this.scene.chosen?.x;
    const centre = left <= x && x <= right ? x : (left + right) / 2;
    this.zoomTo(centre - (centre - left) * factor, centre + (right - centre) * factor);
  }

  moveBy(share) {
    const [left, right] = this.view;
    this.zoomTo(left + share * (right - left), right + share * (right - left));
  }

  /** One zoom moves both ends of the range, and is drawn once. */
  redrawSoon() {
    if (this.isDue || !this.scene) return;
    this.isDue = true;
    queueMicrotask(() => {
      this.isDue = false;
      this.setXTicks(this.scene.scale.ticks(...this.view, Math.max(this.frame.width / TICK_ROOM.x, 2)));
      this.drawLanes();
      this.drawChanges();
      this.listener.drawn();
    });
  }

  drawLanes() {
    const [left, right] = this.view;
    const { lanes } = this.scene;
    const paths = { whole: new Path(), thinned: new Path(), gap: new Path() };
    const [dots, ticks] = [[], []];
    lanes.forEach((lane, number) => {
      const chosen = lane.outline(left, right, this.frame.width);
      const inView = chosen.filter((i) => left <= lane.x[i] && lane.x[i] <= right);
      // A lone neighbour would shoot out of its lane, so it has a say in the scale.
      const scale = fitted(lane, lanes.length > 1 || inView.length < 2 ? chosen : inView, number);
      const point = (i) => [lane.x[i], Math.max(Math.min(scale.height(lane.y[i]), 1e3), -1e3)];
      const links = chosen.slice(1).map((i, n) => lane.link(chosen[n], i, right - left));
      links.forEach((link, n) => paths[link].add(...point(chosen[n]), ...point(chosen[n + 1])));
      const isAlone = (n) => (links[n - 1] ?? "gap") === "gap" && (links[n] ?? "gap") === "gap";
      dots.push(...chosen.filter((_, n) => chosen.length <= FEW_READINGS || isAlone(n)).map(point));
      ticks.push(...valueTicks(scale, this.frame.height / lanes.length));
    });
    for (const [name, path] of Object.entries(paths)) this.layers[name](path);
    this.layers.dots(columnsOf(dots, ["x", "y"]));
    this.layers.edges({ y: lanes.map((_, number) => -number) });
    this.setYTicks(ticks);
  }

  drawChanges() {
    const [left, right] = this.view;
    const { changes, chosen, lanes, switches } = this.scene;
    const colour = (change) => (change.routine ? colourOf("routine") : this.kinds[change.kind].colour);
    const lines = (some) =>
      columnsOf(
        some.map((change) => [change.x, colour(change)]),
        ["x", "line_color"],
      );
    const inView = this.onePerPixel(changes, left, right, (change) => change.x);
    this.layers.lines(lines(inView.length <= MOST_LINES ? inView : []));
    this.layers.chosen(lines(chosen ? [chosen] : []));

    const pixel = Math.max(lanes.length, 1) / this.frame.height;
    const markers = inView.reverse().flatMap((change) => {
      const [marker] = MARKERS[this.kinds[change.kind].marker];
      const size = (change === chosen ? 14 : 10) * (["star", "diamond"].includes(marker) ? 1.35 : 1); // they are slim
      const look = [colour(change), marker, size];
      const moved = lanes.flatMap((lane, n) =>
        !change.columns.length || change.columns.includes(lane.name) ? n : [],
      );
      return moved.map((number) => [change.x, -number - 8 * pixel, ...look]);
    });
    this.layers.markers(columnsOf(markers, ["x", "y", "fill_color", "marker", "size"]));

    const foot = this.main.y_range.start;
    const ticks = this.onePerPixel(switches, left, right, (x) => x).map((x) => [
      x,
      x,
      foot,
      foot + 9 * pixel,
    ]);
    this.layers.routine(columnsOf(ticks, ["x0", "x1", "y0", "y1"]));
  }

  drawStrip() {
    const [left, right] = this.whole;
    const { lanes, changes, chosen } = this.scene;
    const lane = lanes.find(({ name }) => name === chosen?.columns[0]) ?? lanes[0];
    const outline = lane?.outline(left, right, this.frame.width) ?? [];
    const { height } = fitted(lane, outline, 0);
    this.strip.x_range.setv({ start: left, end: right });
    this.stripLayers.line({ x: outline.map((i) => lane.x[i]), y: outline.map((i) => height(lane.y[i])) });
    const marks = this.onePerPixel(changes, left, right, ({ x }) => x);
    const rows = marks.map(({ x, kind }) => [x, x, this.kinds[kind].colour]);
    this.stripLayers.marks(columnsOf(rows, ["x0", "x1", "line_color"]));
  }

  /** Of the things in view that share a pixel, the first. */
  onePerPixel(things, left, right, xOf) {
    const [taken, scale] = [new Map(), this.frame.width / (right - left)];
    for (const thing of things) {
      const x = xOf(thing);
      const pixel = Math.round((x - left) * scale);
      if (left <= x && x <= right && !taken.has(pixel)) taken.set(pixel, thing);
    }
    return [...taken.values()];
  }
}
