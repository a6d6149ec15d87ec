// The upper half of the page: the chosen change in words, and its series.

const USUAL_LANES = 6; // columns of a joint series that are drawn at first, unless more than that moved
const NEAR = 7; // pixels within which the pointer is on a change

/** "pump-1 rose from 3 to 5", with the columns of a joint change. */
function sentenceOf(change) {
  const [first, ...others] = change.columns;
  const subject = first === undefined ? change.series.name : `${change.series.name}/${first}`;
  return [nameOf(subject, "strong"), ` ${change.words}`, ...alongWith(others)];
}

function alongWith(columns) {
  const named = columns.slice(0, 3).flatMap((name, i) => [i ? ", " : ", along with ", nameOf(name)]);
  return columns.length > 3 ? [...named, ` and ${columns.length - 3} more`] : named;
}

/** A reading to seven digits, or to more if those would hide how it differs from its neighbour. */
function spelledOut({ y }, i) {
  const step = Math.abs(y[i] - (y[i - 1] ?? y[i + 1]));
  const needed = y[i] && step ? exponentOf(y[i]) - exponentOf(step) + 3 : 0;
  return String(Number(y[i].toPrecision(Math.min(Math.max(needed, 7), 17))));
}

class Detail {
  constructor(page, onChoose) {
    Object.assign(this, { page, onChoose, series: null, change: null, data: null, wanted: null });
    this.chart = new Chart(page.kinds, this);
    byId("zoom-in").onclick = () => this.chart.zoomBy(1 / 2);
    byId("zoom-out").onclick = () => this.chart.zoomBy(2);
    byId("zoom-whole").onclick = () => this.chart.zoomToWhole();
    byId("zoom-change").onclick = () => this.chart.zoomTo(...this.change.view);
    byId("stage").onkeydown = (event) => this.pressed(event);
  }

  /** A series, and one of its changes or null. */
  async show(series, change) {
    const wanted = (this.wanted = {});
    byId("detail").ariaBusy = "true";
    const data = series === this.series ? this.data : await loadChart(series.number);
    await this.chart.ready;
    if (wanted !== this.wanted) return; // another was chosen meanwhile
    Object.assign(this, { series, change, data, scale: scaleOf(data.axis, this.page.zone) });
    this.changes = series.rows.filter((each) => !each.routine);
    this.writeCaption();
    this.offerColumns();
    this.draw();
    this.chart.zoomTo(...(change?.view ?? this.chart.whole));
    this.left();
    byId("zoom-change").disabled = !change;
    byId("detail").ariaBusy = "false";
  }

  writeCaption() {
    const { series, change, data } = this;
    const routine = series.switches ? ` and ${countedSwitches(series.switches)}` : "";
    const tally = [`${counted(series.changes, "change")}${routine} in ${counted(series.points, "point")}`];
    byId("sentence").replaceChildren(...(change ? sentenceOf(change) : [nameOf(series.name, "strong")]));
    const facts = change && [
      change.time !== null &&
        `${this.page.clock === "number" ? "time " : ""}${change.time} ${change.offset}`.trim(),
      `index ${change.index}`,
      change.routine ? "routine switch" : this.page.kinds[change.kind].name,
      `score ${roughly(change.score)}`,
    ];
    byId("facts").textContent = [...(facts ?? tally), data.watched].filter(Boolean).join(" · ");
  }

  offerColumns() {
    const moved = this.change?.columns ?? [];
    const names = this.data.lanes.map((lane) => lane.name);
    const shown = [...new Set([...moved, ...names])].slice(
      0,
      Math.max(USUAL_LANES, Math.min(moved.length, 10)),
    );
    this.boxes = names.map((name) =>
      element("input", { type: "checkbox", checked: shown.includes(name), onchange: () => this.draw() }),
    );
    byId("columns").replaceChildren(
      ...names.map((name, i) => element("label", {}, this.boxes[i], nameOf(name))),
    );
    byId("columns").hidden = names.length < 2;
  }

  draw() {
    const { extent, switches } = this.data;
    this.lanes = this.data.lanes.filter((_, i) => this.boxes[i].checked);
    const labels = this.lanes.map(({ name }) =>
      Object.assign(nameOf(name), { className: this.change?.columns.includes(name) ? "moved" : "" }),
    );
    byId("lane-names").replaceChildren(...(this.page.joint ? labels : []));
    byId("stage").style.setProperty("--lanes", this.lanes.length);
    const { scale, lanes, changes } = this;
    this.chart.show({ extent, scale, lanes, switches, changes, chosen: this.change });
  }

  drawn() {
    for (const [side, pixels] of Object.entries(this.chart.frame))
      byId("lane-names").style[side] = `${pixels}px`;
    const [held, all] = this.readingsInView();
    const kinds = [...new Set(this.changes.map((change) => change.kind))].map(
      (kind) => this.page.kinds[kind],
    );
    byId("legend").replaceChildren(
      ...kinds.map((look) => kindKey(look, look.name)),
      ...(this.data.switches.length ? [routineKey("routine switch")] : []),
      ...(held < all ? [keyed("━", "var(--thinned)", "thinned to its highs and lows")] : []),
    );
    const changes = this.series.changes - this.changes.length;
    const switches = this.series.switches - this.data.switches.length;
    byId("in-view").textContent = [
      held < all
        ? `${grouped(held)} of ${counted(all, "reading")} in view`
        : `${counted(all, "reading")} in view`,
      changes && `${counted(changes, "lesser change")} not marked`,
      switches && `${countedSwitches(switches)} not marked`,
      this.data.axis.label !== "time" ? `x axis: ${this.data.axis.label}` : this.page.zone,
      "drag or scroll to zoom",
    ]
      .filter(Boolean)
      .join(" · ");
  }

  /** How many the page holds, and how many the series has between the first and the last of those. */
  readingsInView() {
    let [held, all] = [0, 0];
    for (const lane of this.lanes) {
      const [start, stop] = lane.span(...this.chart.view);
      held += stop - start;
      all += stop > start ? lane.places[stop - 1] - lane.places[start] + 1 : 0;
    }
    return [held, all];
  }

  changeAt(x) {
    const [left, right] = this.chart.view;
    let [nearest, least] = [null, (NEAR * (right - left)) / this.chart.frame.width];
    for (const change of this.changes) {
      if (Math.abs(change.x - x) < least) [nearest, least] = [change, Math.abs(change.x - x)];
    }
    return nearest;
  }

  pointed(x, sx, sy) {
    const [left, right] = this.chart.view;
    const { top, height } = this.chart.frame;
    const lane = this.lanes?.[Math.floor(((sy - top) / height) * this.lanes.length)];
    if (!lane?.x.length || !(left <= x && x <= right)) return this.left();
    const [i, change, readout] = [lane.nearest(x), this.changeAt(x), byId("readout")];
    readout.replaceChildren(
      element("div", {}, this.scale.text(lane.x[i])),
      element("div", {}, nameOf(lane.name), ": ", element("strong", {}, spelledOut(lane, i))),
      ...(change ? [element("div", {}, ...sentenceOf(change))] : []),
    );
    readout.hidden = false;
    const width = byId("stage").clientWidth;
    const [near, far] = sx < width / 2 ? ["left", "right"] : ["right", "left"];
    Object.assign(readout.style, {
      [near]: `${Math.min(sx, width - sx) + 14}px`,
      [far]: "auto",
      top: `${sy}px`,
    });
  }

  left() {
    byId("readout").hidden = true;
  }

  tapped(x) {
    const change = this.changeAt(x);
    if (change && change !== this.change) this.onChoose(change);
  }

  pressed(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return; // the browser's own zoom and history
    const zoom = { "+": 1 / 2, "=": 1 / 2, "-": 2 }[event.key];
    const move = { ArrowLeft: -1 / 4, ArrowRight: 1 / 4 }[event.key];
    if (zoom) this.chart.zoomBy(zoom);
    if (move) this.chart.moveBy(move);
    if (zoom || move) event.preventDefault();
  }
}
