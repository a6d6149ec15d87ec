// Starts the page, and keeps the address in step with what is chosen, so that it links to one change.

function loadPage() {
  const page = dataOf("index");
  const { compare } = new Intl.Collator("en", { numeric: true });
  page.series.forEach((series, number) => Object.assign(series, { number, rows: [] }));
  [...page.series].sort((a, b) => compare(a.name, b.name)).forEach((series, order) => (series.order = order));
  page.changes.forEach((change, rank) => {
    Object.assign(change, { rank, series: page.series[change.series] });
    change.series.rows.push(change);
  });
  return page;
}

const page = loadPage();
const detail = new Detail(page, choose);
const lists = new Lists(page, choose);

/** A change or a series. */
function show(row) {
  const [series, change] = row.series ? [row.series, row] : [row, null];
  lists.select(series, change);
  return detail.show(series, change).catch((error) => {
    byId("sentence").textContent = `This browser cannot draw the chart: ${error.message}`;
    throw error;
  });
}

function choose(row) {
  show(row);
  if (byId("stage").getBoundingClientRect().top < 0) byId("detail").scrollIntoView();
  try {
    history.replaceState(
      null,
      "",
      `#${new URLSearchParams(row.series ? { change: row.id } : { series: row.name })}`,
    );
  } catch {
    // A sandboxed frame has no address to change.
  }
}

function followAddress() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const linked =
    page.changes.find((change) => change.id === asked.get("change")) ??
    page.series.find((series) => series.name === asked.get("series"));
  const isLost = !linked && (asked.has("change") || asked.has("series"));
  const notes = [...page.notes, ...(isLost ? ["What the link points to is not on this page."] : [])];
  byId("notes").textContent = notes.join(" ");
  show(linked ?? page.changes.find((change) => !change.routine) ?? page.series[0]);
}

document.title = byId("title").textContent = `Changes in ${page.title}`;
byId("summary").textContent = page.summary;
addEventListener("hashchange", followAddress);
followAddress();
