// A table that sorts, turns pages and follows the keyboard. Only one page of rows is ever in the document.

const PAGE_ROWS = 100;
const LEAP = 10; // rows, for Page Up and Page Down

class Table {
  constructor(onChoose) {
    Object.assign(this, { onChoose, list: null, rows: [], first: 0, chosen: null });
    this.body = byId("table").tBodies[0];
    this.body.onclick = (event) => {
      const line = event.target.closest("tr");
      if (line) this.onChoose(this.rows[this.first + line.sectionRowIndex]);
    };
    this.body.onkeydown = (event) => this.pressed(event);
    byId("previous").onclick = () => this.turnTo(this.first - PAGE_ROWS);
    byId("next").onclick = () => this.turnTo(this.first + PAGE_ROWS);
  }

  /** A `list` has `columns`, and the `order` in which it was last left. Ties keep the order of `rows`. */
  fill(list, rows) {
    if (list !== this.list)
      byId("table").tHead.rows[0].replaceChildren(...list.columns.map((c) => this.heading(c)));
    Object.assign(this, { list, unsorted: rows });
    this.sort();
  }

  heading(column) {
    const onclick = () => {
      const { order } = this.list;
      this.list.order = { column, sign: order.column === column ? -order.sign : (column.sign ?? 1) };
      this.sort();
    };
    return element(
      "th",
      { className: column.style, scope: "col" },
      element("button", { onclick }, column.title),
    );
  }

  sort() {
    const { column, sign } = this.list.order;
    const keyed = this.unsorted.map((row) => [column.key(row), row]);
    this.rows = keyed.sort(([a], [b]) => sign * ((a > b) - (a < b))).map(([, row]) => row);
    this.list.columns.forEach((each, i) => {
      byId("table").tHead.rows[0].cells[i].ariaSort =
        each !== column ? null : sign > 0 ? "ascending" : "descending";
    });
    this.turnTo(0);
  }

  turnTo(first) {
    const shown = this.rows.slice(first, first + PAGE_ROWS);
    const cells = (row) =>
      this.list.columns.map(({ style, cell }) => element("td", { className: style }, ...cell(row)));
    this.first = first;
    this.body.replaceChildren(
      ...shown.map((row) => element("tr", { className: row.routine ? "routine" : "" }, ...cells(row))),
    );
    const range = `${grouped(first + 1)}–${grouped(first + shown.length)} of `;
    const isPaged = this.rows.length > PAGE_ROWS;
    byId("count").textContent = (isPaged ? range : "") + counted(this.rows.length, "row");
    Object.assign(byId("previous"), { hidden: !isPaged, disabled: first === 0 });
    Object.assign(byId("next"), { hidden: !isPaged, disabled: first + PAGE_ROWS >= this.rows.length });
    byId("scroller").scrollTop = 0;
    this.mark();
  }

  /** The Tab key stops at one row only: the chosen one, or else the first. */
  mark() {
    const place = this.rows.indexOf(this.chosen) - this.first;
    const stop = this.body.rows[place] ?? this.body.rows[0];
    for (const line of this.body.rows) {
      line.ariaSelected = String(line.sectionRowIndex === place);
      line.tabIndex = line === stop ? 0 : -1;
    }
  }

  /** Marks the row, and brings it into view if the table has it. */
  select(row) {
    const hadFocus = this.body.contains(document.activeElement);
    const place = this.rows.indexOf((this.chosen = row));
    const first = place - (place % PAGE_ROWS);
    if (place >= 0 && first !== this.first) this.turnTo(first);
    this.mark();
    if (place < 0) return;
    const line = this.body.rows[place - first];
    if (hadFocus) line.focus({ preventScroll: true });
    this.reveal(line);
  }

  /** Scrolls the table alone. In a low window, scrolling the page would take the chart away. */
  reveal(line) {
    const scroller = byId("scroller");
    const [box, frame] = [line.getBoundingClientRect(), scroller.getBoundingClientRect()];
    const top = frame.top + byId("table").tHead.offsetHeight;
    scroller.scrollTop +=
      Math.min(box.top - top, 0) + Math.max(box.bottom - frame.top - scroller.clientHeight, 0);
  }

  pressed(event) {
    const steps = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: LEAP,
      PageUp: -LEAP,
      End: Infinity,
      Home: -Infinity,
    };
    const step = { ...steps, Enter: 0, " ": 0 }[event.key];
    if (step === undefined || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    const place = this.first + event.target.closest("tr").sectionRowIndex + step;
    this.onChoose(this.rows[Math.max(Math.min(place, this.rows.length - 1), 0)]);
  }
}
