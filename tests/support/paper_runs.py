"""Streams under `Settings.paper`, whose events no release may alter.

python -m tests.support.paper_runs    # wrote the sample, at the first release
"""

import json

import numpy as np

import scan_stream as ss
from tests.support.states import SAMPLES, noise

SAMPLE = SAMPLES / "paper-events.json"
# All but the id, and the score of the check, which the paper does not have.
FIELDS = ("status", "index", "detected_index", "support", "kind", "distance", "mean_before", "std_after")


def events():
    index = np.arange(4000)
    series = {
        "steps": noise(4000) + 3 * (index // 700 % 3),
        "spreads": (noise(4000) - 2) * (1 + 3 * (index // 900 % 2)),
        "errors": 1.0 * (noise(4000) < 0.25 + index // 1000 % 2),
    }
    runs = {}
    for seed, (name, x) in enumerate(series.items()):
        detector = ss.StreamDetector(ss.Settings.paper(x.size, seed=seed))
        runs[name] = [[getattr(e, field) for field in FIELDS] for e in detector.update(x) + detector.flush()]
    return runs


if __name__ == "__main__":
    SAMPLE.write_text(json.dumps(events()) + "\n")
