"""No input and no settings make a joint series fail, warn or leave an alert open."""

from collections import Counter

import numpy as np
import pytest

import scan_stream as ss

COLUMNS = [
    lambda r, n: r.standard_normal(n),
    lambda r, n: np.zeros(n),
    lambda r, n: np.full(n, np.nan),
    lambda r, n: np.arange(n, dtype=float),
    lambda r, n: 1.0 * (r.random(n) < 0.002),
    lambda r, n: 1.0 * (np.arange(n) % 2),
    lambda r, n: 1.0 * (np.arange(n) > n // 2),
    lambda r, n: 1e99 * r.standard_normal(n),
    lambda r, n: 1e-300 * r.standard_normal(n),
    lambda r, n: r.standard_cauchy(n) ** 5,
    lambda r, n: np.where(np.arange(n) % 16, np.inf, r.standard_normal(n).cumsum()),
    lambda r, n: r.standard_normal(n // 40 + 1).repeat(40)[:n],
]
SETTINGS = [
    {},
    {"min_score": 0},
    {"min_score": 1e300},
    {"windows": (2,)},
    {"windows": (8, 300, 333)},
    {"transform": "diff"},
    {"transform": "log-diff"},
    {"views": ("trend",)},
    {"cluster_span": 5000},
    {"period": 7, "routine": "hide"},
]


@pytest.mark.parametrize("seed", [*range(60), 371])  # in the last, a slow column settles an alert late
def test_every_alert_is_settled(seed):
    random = np.random.default_rng(seed)
    rows = int(random.choice([0, 1, 127, 129, 1024, 3500, 3500, 5000]))
    x = np.column_stack(
        [COLUMNS[at](random, rows) for at in random.integers(len(COLUMNS), size=2 + seed % 4)]
    )
    detector = ss.StreamDetector(ss.Settings(**SETTINGS[seed % len(SETTINGS)]))
    events = detector.update(x) + detector.flush()
    opened = Counter(event.id for event in events if event.status == "provisional")
    assert opened == Counter(event.id for event in events if event.status != "provisional")
    assert set(opened.values()) <= {1}
    assert all(0 <= event.index <= event.detected_index < rows for event in events)
    assert detector.result().changes == ss.detect(x, detector.settings).changes
