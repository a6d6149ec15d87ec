// A series' readings: unpacked when it is first chosen, and cut down to what a chart has pixels for.

const GAP_STEPS = 10; // a silence is a gap if it is this many usual steps long,
const GAP_SHARE = 0.004; // and wide enough to see

async function unpacked(text, Numbers) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new DecompressionStream("deflate");
  const writer = stream.writable.getWriter();
  writer.write(bytes);
  writer.close();
  return new Numbers(await new Response(stream.readable).arrayBuffer());
}

async function loadChart(number) {
  const chart = dataOf(`chart-${number}`);
  const lanes = await Promise.all(chart.lanes.map(Lane.unpack));
  return { ...chart, lanes, switches: await unpacked(chart.switches, Float64Array) };
}

/** How many of the sorted numbers are below `value`. */
function countBelow(numbers, value) {
  let [low, high] = [0, numbers.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (numbers[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The readings of one column that the page holds. `places` numbers them among all that the column had. */
class Lane {
  static async unpack({ name, step, x, y, skipped }) {
    const lane = Object.assign(new Lane(), { name, step });
    [lane.x, lane.y, skipped] = await Promise.all([
      unpacked(x, Float64Array),
      unpacked(y, Float64Array),
      unpacked(skipped, Uint32Array),
    ]);
    lane.places = new Float64Array(skipped.length);
    for (let i = 1; i < skipped.length; i++) lane.places[i] = lane.places[i - 1] + skipped[i] + 1;
    return lane;
  }

  /** The first reading in view, and one past the last. */
  span(left, right) {
    let stop = countBelow(this.x, right);
    while (this.x[stop] === right) stop++;
    return [countBelow(this.x, left), stop];
  }

  nearest(x) {
    const after = Math.min(countBelow(this.x, x), this.x.length - 1);
    return after > 0 && x - this.x[after - 1] < this.x[after] - x ? after - 1 : after;
  }

  /** The first, lowest, highest and last reading in each pixel, and one beyond either edge. */
  outline(left, right, pixels) {
    const { x, y } = this;
    const [start, stop] = this.span(left, right);
    const chosen = start > 0 ? [start - 1] : [];
    const width = (right - left) / pixels;
    for (let first = start, next; first < stop; first = next) {
      const edge = left + width * (Math.floor((x[first] - left) / width) + 1);
      let [low, high] = [first, first];
      for (next = first + 1; next < stop && x[next] < edge; next++) {
        if (y[next] < y[low]) low = next;
        if (y[next] > y[high]) high = next;
      }
      for (const i of [first, Math.min(low, high), Math.max(low, high), next - 1]) {
        if (i !== chosen.at(-1)) chosen.push(i);
      }
    }
    return stop < x.length ? [...chosen, stop] : chosen;
  }

  /** What lies between two readings, in a view of this width: "gap", "thinned" or "whole". */
  link(i, j, width) {
    const between = this.places[j] - this.places[i] - 1;
    const longest = Math.max(this.step * (GAP_STEPS + 2 * between), GAP_SHARE * width);
    if (this.x[j] - this.x[i] > longest) return "gap";
    return between > j - i - 1 ? "thinned" : "whole";
  }
}
