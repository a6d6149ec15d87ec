// Ticks and labels. The library's own know no time zone but UTC, and nothing finer than a microsecond.

const DAY = 86400;
const MONTH = 30.44 * DAY;
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200];
const DAY_STEPS = [DAY, 2 * DAY, 4 * DAY, 7 * DAY, 14 * DAY];
const MONTH_NAMES = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

const exponentOf = (number) => Math.floor(Math.log10(Math.abs(number)) + 1e-9);

function roundStep(least) {
  const power = 10 ** exponentOf(least);
  return power * ([1, 2, 5].find((times) => times * power >= least) ?? 10);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length: length < 1000 ? length : 0 }, (_, i) => (first + i) * step);
}

/** With the digits that tell it from a number one `step` away. */
function spelt(number, step) {
  if (number === 0) return "0";
  const [size, fine] = [exponentOf(number), exponentOf(step)];
  if (fine > 8 || size > 15 || size < -5) return number.toExponential(Math.min(Math.max(size - fine, 0), 16));
  const digits = Math.min(Math.max(-fine, 0), 20);
  return number.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

/** At most about `most` pairs of a place and a label. */
function numberTicks(low, high, most, finest = 0) {
  const step = Math.max(roundStep((high - low) / most), finest);
  return multiples(low, high, step).map((at) => [at, spelt(at, step)]);
}

/** A function from seconds since 1970 to the seconds by which the zone's clocks were then ahead of UTC. */
function offsetsOf(zone) {
  const parsed = (text) => {
    const [, sign, hours, minutes, seconds] = /([-+−])(\d\d):?(\d\d)(?::(\d\d))?$/.exec(text) ?? [];
    return sign ? (sign === "+" ? 1 : -1) * (hours * 3600 + minutes * 60 + Number(seconds ?? 0)) : 0;
  };
  if (!zone || /^[-+]/.test(zone)) return () => parsed(zone ?? "");
  const format = new Intl.DateTimeFormat("en", { timeZone: zone, timeZoneName: "longOffset" });
  return (seconds) => parsed(format.format(seconds * 1000));
}

/** An axis whose x counts seconds from `origin`. A "wall" time is a local one, written as if it were UTC. */
class Calendar {
  constructor(origin, zone) {
    this.origin = origin;
    this.offset = offsetsOf(zone);
  }

  wall(x) {
    const seconds = this.origin + Math.floor(x);
    return seconds + this.offset(seconds);
  }

  /** As in 2026-03-01 12:00:00.25 */
  text(x, digits) {
    const rounded = x.toFixed(digits);
    const fraction = (rounded - Math.floor(rounded)).toFixed(digits).slice(1);
    return (
      new Date(this.wall(Number(rounded)) * 1000).toISOString().slice(0, 19).replace("T", " ") + fraction
    );
  }

  ticks(low, high, most) {
    const least = (high - low) / most;
    let previous;
    return this.places(low, high, least).map((x) => {
      const [fine, coarse] = this.label(x, least);
      const label = coarse === previous ? fine : `${fine}\n${coarse}`;
      previous = coarse;
      return [x, label];
    });
  }

  places(low, high, least) {
    if (least <= 0.5) return multiples(low, high, roundStep(least));
    const step = [...CLOCK_STEPS, ...DAY_STEPS].find((each) => each >= least);
    if (step <= 3600) {
      // Even steps, so that the hour which summer time repeats has its ticks twice.
      const shift = this.wall(low) - Math.floor(low);
      return multiples(low + shift, high + shift, step).map((wall) => wall - shift);
    }
    const walls = step ? multiples(this.wall(low), this.wall(high), step) : this.months(low, high, least);
    return walls.map((wall) => wall - this.offset(wall - this.offset(wall)) - this.origin);
  }

  months(low, high, least) {
    const step = [1, 2, 3, 6, 12].find((each) => each * MONTH >= least) ?? 12 * roundStep(least / MONTH / 12);
    const [first, last] = [low, high].map((x) => {
      const date = new Date(this.wall(x) * 1000);
      return 12 * date.getUTCFullYear() + date.getUTCMonth();
    });
    return multiples(first + 1, last, step).map((month) => new Date(0).setUTCFullYear(0, month) / 1000);
  }

  /** What changes from tick to tick, and what is written only when it changes. */
  label(x, least) {
    const text = this.text(x, least <= 0.5 ? Math.min(-exponentOf(roundStep(least)), 12) : 0);
    const [year, month, day, time] = text.split(/[- ]/);
    const dayAndMonth = `${Number(day)} ${MONTH_NAMES[month - 1]}`;
    if (least > 6 * MONTH) return [year];
    if (least > DAY_STEPS.at(-1)) return [MONTH_NAMES[month - 1], year];
    if (least > CLOCK_STEPS.at(-1)) return [dayAndMonth, year];
    return [least > 30 ? time.slice(0, 5) : time, `${dayAndMonth} ${year}`];
  }
}

/** How to tick a series' x axis, and to spell one place on it. */
function scaleOf(axis, zone) {
  if (axis.kind === "calendar") {
    const calendar = new Calendar(axis.origin, zone);
    return {
      ticks: (low, high, most) => calendar.ticks(low, high, most),
      // Far from the origin, a float no longer holds nanoseconds.
      text: (x) => calendar.text(x, Math.min(9, 14 - exponentOf(x || 1))).replace(/\.?0*$/, ""),
    };
  }
  const isIndex = axis.kind === "index";
  return {
    ticks: (low, high, most) => numberTicks(low, high, most, isIndex ? 1 : 0),
    text: (x) => (isIndex ? `index ${grouped(x)}` : `${axis.label}: ${x}`),
  };
}
