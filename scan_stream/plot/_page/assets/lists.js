// The lower half of the page: the list of changes, the list of series, and their filters.

const numberColumn = (title, key, spell = grouped) => ({
  title,
  key,
  style: "number",
  sign: -1,
  cell: (row) => [spell(key(row))],
});

function nameColumn(seriesOf) {
  const cell = (row) => [Object.assign(nameOf(seriesOf(row).name), { title: seriesOf(row).name })];
  return { title: "Series", style: "name", key: (row) => seriesOf(row).order, cell };
}

function changeList(page) {
  const byIndex = page.clock === "index";
  const kind = (change) => (change.routine ? "routine" : change.kind);
  const words = ({ columns: [first, ...others], words }) =>
    first === undefined ? [words] : [nameOf(first), ` ${words}`, ...alongWith(others)];
  const columns = [
    // Routine switches come after every change.
    { ...numberColumn("Weight", (change) => change.weight, roughly), key: (change) => -change.rank },
    nameColumn((change) => change.series),
    {
      title: byIndex ? "Index" : page.zone ? `Time (${page.zone})` : "Time",
      style: "",
      key: (change) => (byIndex ? change.index : (change.at ?? Infinity)),
      cell: (change) => [byIndex ? String(change.index) : (change.time ?? `index ${change.index}`)],
    },
    {
      title: "Kind",
      style: "",
      key: kind,
      cell: (change) => [
        change.routine ? routineKey("routine") : kindKey(page.kinds[change.kind], change.kind),
      ],
    },
    { title: "What happened", style: "words", key: (change) => change.words, cell: words },
  ];
  return { columns, order: { column: columns[0], sign: -1 } };
}

function seriesList() {
  const top = (series) => series.rows.find((change) => !change.routine);
  const columns = [
    nameColumn((series) => series),
    numberColumn("Changes", (series) => series.changes),
    numberColumn("Routine switches", (series) => series.switches),
    numberColumn("Points", (series) => series.points),
    numberColumn("Missing", (series) => series.missing),
    {
      title: "Top change",
      style: "words",
      key: (series) => top(series)?.rank ?? Infinity,
      cell: (series) => [top(series)?.words ?? ""],
    },
  ];
  return { columns, order: { column: columns[0], sign: 1 } };
}

/** Whether a name holds the text, in either case. "*" stands for any text. */
function nameMatcher(text) {
  const pieces = text.trim().toLowerCase().split("*");
  return (name) => {
    let at = 0;
    const lower = name.toLowerCase();
    return pieces.every((piece) => (at = lower.indexOf(piece, at)) >= 0 && (at += piece.length) >= 0);
  };
}

/** Whether a change lies between two inputs' values. Both ends count, and a minute counts whole. */
function timeMatcher(clock, from, to) {
  if (!from && !to) return () => true;
  if (clock === "calendar") {
    const [first, last] = [from, to].map((text) => text.replace("T", " "));
    return ({ time }) => time !== null && time >= first && time.slice(0, last.length) <= last;
  }
  const [first, last] = [Number(from || -Infinity), Number(to || Infinity)];
  return (change) => {
    const at = clock === "index" ? change.index : (change.at ?? NaN);
    return first <= at && at <= last;
  };
}

class Lists {
  constructor(page, onChoose) {
    Object.assign(this, {
      page,
      table: new Table(onChoose),
      changes: changeList(page),
      series: seriesList(),
    });
    const kinds = new Set(page.changes.map((change) => change.kind));
    byId("kind").append(
      ...Object.keys(page.kinds)
        .filter((kind) => kinds.has(kind))
        .map((kind) => new Option(kind)),
    );
    for (const input of [byId("from"), byId("to")]) {
      Object.assign(
        input,
        page.clock === "calendar" ? { type: "datetime-local" } : { type: "number", step: "any" },
      );
    }
    if (!page.changes.some((change) => change.routine)) byId("routine-label").style.display = "none";
    byId("filters").oninput = () => this.refill();
    byId("show-changes").onclick = () => this.open(this.changes);
    byId("show-series").onclick = () => this.open(this.series);
  }

  open(list) {
    this.list = list;
    byId("show-changes").ariaPressed = String(list === this.changes);
    byId("show-series").ariaPressed = String(list === this.series);
    for (const each of document.querySelectorAll(".of-changes")) each.hidden = list !== this.changes;
    this.refill();
  }

  refill() {
    const matches = nameMatcher(byId("name").value);
    const series = this.page.series.filter(({ name }) => matches(name));
    const rows = this.list === this.series ? series : this.changesOf(new Set(series), matches);
    this.table.fill(this.list, rows);
    const hasNone = this.list === this.changes && this.page.changes.every((change) => change.routine);
    const textContent = hasNone ? "No change was found." : "Nothing matches these filters.";
    Object.assign(byId("empty"), { hidden: rows.length > 0, textContent });
  }

  changesOf(series, matches) {
    const [kind, withRoutine] = [byId("kind").value, byId("routine").checked];
    const isInTime = timeMatcher(this.page.clock, byId("from").value, byId("to").value);
    const isNamed = (change) =>
      series.has(change.series) ||
      change.columns.some((column) => matches(`${change.series.name}/${column}`));
    return this.page.changes.filter(
      (change) =>
        (withRoutine || !change.routine) &&
        (!kind || change.kind === kind) &&
        isInTime(change) &&
        isNamed(change),
    );
  }

  /** Marks a series, or one of its changes, in the list that has it. */
  select(series, change) {
    const list = change ? this.changes : this.series;
    const needsRoutine = change?.routine && !byId("routine").checked;
    if (needsRoutine) byId("routine").checked = true;
    if (list !== this.list || needsRoutine) this.open(list);
    this.table.select(change ?? series);
  }
}
