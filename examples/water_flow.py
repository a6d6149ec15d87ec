"""Short outages, in two months of hourly flow through a water pipe.

The log comes with river, to which Tecnojest s.r.l. gave it. docs/tutorial.md goes through it step by step.
The picture needs the `plot` extra.

python examples/water_flow.py [water_flow.png]
"""

import sys

from matplotlib import pyplot
from river.datasets import WaterFlow

import scan_stream as ss
from scan_stream import plot

times, flow = zip(*((row["Time"], litres) for row, litres in WaterFlow()), strict=True)

# The outages are too short for a pair of windows, so it is the brief view that finds them.
result = ss.detect(flow, times=times, series="water flow")

for change in result.changes:
    what = "falls" if change.mean_after < change.mean_before else "rises"
    print(
        f"row {change.index}, {change.time:%d %b %H:%M}: {what} "
        f"from {change.mean_before:.0f} to {change.mean_after:.0f} l/s"
    )

figure, ax = pyplot.subplots(figsize=(11, 3.2), layout="constrained")
plot.series(result, ax=ax).set_ylabel("litres per second")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "water_flow.png")
