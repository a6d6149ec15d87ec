"""What the pictures and the page have in common. Nothing here touches matplotlib's global settings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from scan_connectors.outputs.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from scan_stream._engine.events import Event


class KindStyle(NamedTuple):
    name: str
    colour: str
    marker: str  # tells the kinds apart in grey, too


# From Okabe and Ito's palette, which colour-blind readers can tell apart.
DATA = "#7aa6c9"
LEVEL = "#14314d"
CYCLE = "#5e2f87"
ACCENT = "#d55e00"
MUTED = "#8a8a8a"
KINDS = {
    "mean": KindStyle("change of mean", ACCENT, "o"),
    "variance": KindStyle("change of variance", "#009e73", "D"),
    "shape": KindStyle("change of shape", "#cc79a7", "P"),
    "trend": KindStyle("change of trend", "#0072b2", "^"),
    "rhythm": KindStyle("change of rhythm", "#e69f00", "X"),
    "stuck": KindStyle("sensor stuck or freed", "#000000", "s"),
    "relation": KindStyle("change of relation", CYCLE, "v"),
}

MOST_ASTRAY = 0.1  # share of times that may be missing or behind an earlier one, on an axis of time
WATCHED = {"none": "", "diff": "increment per point", "log-diff": "log return per point"}  # by transform

# For any text that holds a series name, in which "$" or "_" must not start a formula.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_NAME = 46  # leaves room for the legend


def titled(name: str, text: str) -> str:
    name = printable(name)
    if len(name) > _LONGEST_NAME:  # names of one source tend to differ at the end
        name = f"{name[: _LONGEST_NAME // 2]}…{name[-_LONGEST_NAME // 2 :]}"
    return f"{name}: {text}" if name else text[0].upper() + text[1:]


def count(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or f'{noun}s'}"


def switches(number: int) -> str:
    return count(number, "routine switch", "routine switches")


def tally(changes: Sequence[Event]) -> str:
    """Routine switches are counted apart."""
    routine = sum(change.routine for change in changes)
    return totals(len(changes) - routine, routine)


def totals(changes: int, routine: int) -> str:
    return count(changes, "change") + (f" and {switches(routine)}" if routine else "")


def frame(ax: Axes, title: str) -> None:
    ax.set_title(title, loc="left", fontsize="medium", **PLAIN)
    ax.spines[["top", "right"]].set_visible(False)


def legend(ax: Axes, handles: list[Any]) -> None:
    """In rows above the axes, where it hides no data: beside the title or, if they are narrow, under it."""
    from matplotlib.font_manager import FontProperties  # the page uses this module without matplotlib

    title, font = ax.get_title("left"), FontProperties(size="medium").get_size_in_points()
    # In letters of the title. An estimate, since the layout is not settled until the figure is drawn.
    room = ax.bbox.width * 72 / ax.figure.dpi / (0.5 * font)
    widths = [0.85 * len(handle.get_label()) + 5 for handle in handles]
    columns = len(handles) if sum(widths) <= room else max(int(room / max(widths)), 1)
    if len(title) + sum(widths) > room:
        rows = -(-len(handles) // columns)
        ax.set_title(title, loc="left", fontsize="medium", pad=(0.7 + 1.3 * rows) * font, **PLAIN)
    ax.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        handlelength=1.4,
        columnspacing=1.2,
    ).set_in_layout(False)


def note(ax: Axes, text: str) -> None:
    """Say why the axes are empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=MUTED)
    ax.set_yticks([])
