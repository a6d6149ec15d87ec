"""The scree plot: changes kept against the vote threshold."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from scan_core.scan.elbow import elbow
from scan_stream.plot import _style

SIZE = (7.5, 3.6)


def draw(ax: Axes, name: str, scree: dict[float, int], needed: int) -> None:
    shares, counts = list(scree), list(scree.values())
    bend, used = elbow(counts), needed - 1

    def label(what: str, at: int) -> str:
        # Rounded down, so that typing it as `vote` asks for the same number of sizes.
        share = int(shares[at] * 1000 + 1e-9) / 1000
        return f"{what}: vote {share:g} ({at + 1} of {len(shares)} sizes) keeps {counts[at]:,}"

    _style.frame(ax, _style.titled(name, "changes kept at each vote threshold"))
    ax.plot(shares, counts, "o-", color=_style.LEVEL, markersize=4, clip_on=False, gid="scree")
    ring: dict[str, Any] = {
        "markersize": 12,
        "markerfacecolor": "none",
        "markeredgewidth": 1.8,
        "clip_on": False,
    }
    ax.plot(
        shares[bend], counts[bend], "o", color=_style.ACCENT, label=label("elbow", bend), gid="elbow", **ring
    )
    ax.axvline(shares[used], color=_style.MUTED, linestyle="--", lw=1, label=label("in use", used))
    ax.set(xlabel="vote threshold (share of window sizes)", ylabel="changes kept")
    ax.set(xlim=(0, 1.02), ylim=(0, 1.3 * max(*counts, 1)))  # with room for the legend
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    ax.legend(loc="upper right", frameon=False, fontsize="small")
