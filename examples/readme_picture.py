"""Draw the README's picture: a simulated fault of each kind, and what the defaults find in it.

python examples/readme_picture.py [docs/picture.png]

Every mark and every kind in the picture is the detector's own. It needs the `plot` extra.
"""

import io
import sys

import numpy as np
from matplotlib.figure import Figure
from PIL import Image  # comes with matplotlib

import scan_stream as ss

DAY = 288  # readings, one every five minutes
AT = np.arange(10 * DAY)
TIMES = np.datetime64("2026-03-02T00:00:00") + 300 * AT
LINES, CHANGE, ROUTINE = ("#5b93bf", "#14314d"), "#d55e00", "#777777"
CHATTER = "a valve chatters between two positions"  # drawn as dots, since a line would fill the gap


def faults(random):
    """For each story, the columns of its log."""

    def noise(spread=1.0):
        return spread * random.standard_normal(AT.size)

    def between(first_day, last_day=np.inf):
        return (first_day * DAY <= AT) & (last_day * DAY > AT)

    day = np.sin(2 * np.pi * AT / DAY)
    load = np.convolve(random.standard_normal(AT.size + 59), np.hanning(60), "valid")
    chatter = random.choice([-1, 1], AT.size) + noise(0.1)  # with the mean and spread of `noise`
    steady = noise()
    heating = (AT % DAY >= DAY / 3) & (AT % DAY < 3 * DAY / 4)
    return {
        "a set point is raised": {"value": 6 * between(6) + noise()},
        "a room cools, under its daily cycle": {"value": 10 * day - 10 * between(6.5) + noise()},
        "a bearing rattles": {"value": noise(1 + 2 * between(6))},
        CHATTER: {"value": np.where(between(6), chatter, noise())},
        "a tank begins to leak": {"value": -0.02 * np.maximum(AT - 6 * DAY, 0) + noise()},
        "an oscillation speeds up": {"value": 8 * np.sin(np.cumsum(1 + between(6)) / 14) + noise()},
        "a sensor freezes, then frees": {"value": np.where(between(6, 7.5), steady[6 * DAY], steady)},
        "a sensor stops sending, then returns": {"value": np.where(between(6, 7.5), np.nan, noise())},
        "flow falls behind the pump's speed": {
            "speed": load + noise(0.3),
            "flow": load - 3 * between(6) + noise(0.3),
        },
        "the heating's schedule is learnt": {"value": 15 * heating + noise()},
    }


def find(columns):
    log = {"time": TIMES, **columns}
    return ss.run(log, joint=len(columns) > 1, silence="1h", quiet=True).to_pylist()


def draw(ax, story, columns, events):
    for values, colour in zip(columns.values(), LINES, strict=False):
        ax.plot(AT / DAY, values, "." if story == CHATTER else "-", color=colour, lw=0.6, ms=1.2)
    for event in events:
        colour, marker = (ROUTINE, "|") if event["routine"] else (CHANGE, "v")
        at = (np.datetime64(event["time"]) - TIMES[0]) / np.timedelta64(1, "D")
        ax.plot(at, 0.95, marker, color=colour, ms=7, mew=1.5, transform=ax.get_xaxis_transform())
        if not event["routine"]:
            ax.axvline(at, ymax=0.95, color=colour, lw=1.2)
    is_routine = any(event["routine"] for event in events)
    label = "routine" if is_routine else ", ".join(sorted({event["kind"] for event in events}))
    title = ax.set_title(label, loc="left", color=ROUTINE if is_routine else CHANGE, weight="bold", size=12)
    ax.annotate(f"  {story}", (1, 0), xycoords=title, va="bottom", size=11)
    ax.set(xlim=(0, AT.size / DAY), yticks=[], ymargin=0.2)
    ax.spines[["top", "left", "right"]].set_visible(False)


def main(path):
    """Returns the events of each story."""
    logs = faults(np.random.default_rng(0))
    found = {story: find(columns) for story, columns in logs.items()}
    figure, drawn = Figure((10, 7), layout="constrained"), io.BytesIO()
    figure.get_layout_engine().set(wspace=0.05, hspace=0.06)
    axes = figure.subplots(len(logs) // 2, 2, sharex=True)
    for ax, story in zip(axes.flat, logs, strict=True):
        draw(ax, story, logs[story], found[story])
    for ax in axes[-1]:
        ax.set_xlabel("days")
    figure.savefig(drawn, dpi=120)
    # A palette keeps the file small.
    Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
    return found


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "picture.png")
