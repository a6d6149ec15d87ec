"""Reading back what a picture drew."""

import io


def drawn(ax, gid):
    return [a for a in ax.get_children() if a.get_visible() and (a.get_gid() or "").startswith(gid)]


def points(ax, gid):
    (line,) = drawn(ax, gid)
    return line.get_xydata().T


def change_lines(ax, gid="changes"):
    return sorted(segment[0, 0] for lines in drawn(ax, gid) for segment in lines.get_segments())


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    return ax
