"""Draw the README's picture, from simulated readings. Needs the `plot` extra.

python examples/readme_picture.py docs/picture.png
"""

import io
import sys

import numpy as np
from matplotlib.figure import Figure
from PIL import Image  # comes with matplotlib

import scan_stream as ss
from scan_stream import plot

# Ten days, a reading every five minutes.
at = np.arange(2880)
times = np.datetime64("2026-03-02T00:00") + 5 * at
signals = {
    "set point raised": 60 + 2.5 * (at >= 1300),
    "window left open": 21 + 3 * np.sin(2 * np.pi * at / 288) - 3 * (at >= 2000),
    "tank fills, then leaks": 50 + 0.008 * np.minimum(at, 1700) - 0.012 * np.maximum(at - 1700, 0),
    "compressor stops": 8.0 * (at % 130 >= 80) * (at < 2340),
}
noise = np.random.default_rng(0).normal(0, 0.3, (len(signals), at.size))

figure, drawn = Figure((9, 6.4), layout="constrained"), io.BytesIO()
for name, own_noise, ax in zip(signals, noise, figure.subplots(len(signals), sharex=True), strict=True):
    result = ss.detect(signals[name] + own_noise, times=times, series=name)
    print(name, *(f"{change.kind}@{change.index}" for change in result.changes if not change.routine))
    plot.series(result, ax=ax).set_xlabel("")
figure.savefig(drawn, dpi=110)
# A palette keeps the file small.
Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(
    sys.argv[1] if len(sys.argv) > 1 else "picture.png", optimize=True
)
