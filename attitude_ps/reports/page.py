"""What every report shares: one HTML file that needs no network and prints well.

A report is a template in `templates/` that extends `base.html`. Its figures are drawn inside `plotting()`:

    with plotting():
        figure, (top, bottom) = panels(2)
        top.plot(time_s, rate_deg_s)
        picture = inline(figure, "Body rates")
    write_page(path, "mine.html", title=name, picture=picture)

Where a page is given an `Explorer`, the panels that `time_axis` has marked can be zoomed and read in the browser.
"""

from __future__ import annotations

import base64
import contextlib
import io
import math
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from attitude_ps import atomic
from attitude_ps.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with a colour-vision deficiency can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#000000")
TIME_AXIS, THINNED = "time", "thinned"  # marks on axes and on lines, as their gid
FINE_BINS, PICTURE_BINS = 5000, 450  # for a curve that may be zoomed, and for a picture of it
LEGEND_ROWS = 8

_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # a name with dollar signs in it is not a formula
    "font.size": 9,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.xmargin": 0.01,
    "grid.color": "#e3e3e3",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "agg.path.chunksize": 2000,
}


@dataclass(frozen=True, eq=False)
class Picture:
    """An image held in the page itself. The `picture` macro of `parts.html` shows it."""

    caption: str
    figure: Figure | None = None  # drawn when it is first shown
    png: bytes = b""

    @cached_property
    def uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(_drawn(self.figure) if self.figure else self.png).decode()


@contextlib.contextmanager
def plotting() -> Iterator[None]:
    """The reports' style, whatever the user's own Matplotlib settings are, and without changing them."""
    from cycler import cycler
    from matplotlib import style

    with style.context(["default", {**_STYLE, "axes.prop_cycle": cycler(color=COLOURS)}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def panels(count: int = 1, panel_height_in: float = 1.9) -> tuple[Figure, list[Axes]]:
    """A page-wide figure of stacked panels that share their x axis."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8.6, 0.6 + count * panel_height_in), layout="constrained")
    return figure, list(figure.subplots(count, 1, sharex=True, squeeze=False)[:, 0])


def time_axis(axes: Axes, label: str = "time (s)") -> None:
    """Label the x axis, and mark it and those that share it as the page's one clock."""
    axes.set(xlabel=label, gid=TIME_AXIS)


def curve(axes: Axes, times_s: ArrayLike, values: ArrayLike, name: str | None = None, **style: Any) -> None:
    """A line through any number of points."""
    kept = thinned(np.asarray(times_s), np.asarray(values), FINE_BINS)
    axes.plot(*kept, label=name and legible(name), gid=THINNED if len(kept[0]) < np.size(times_s) else None, **style)


def legend(axes: Axes) -> None:
    """Beside the panel, where it hides nothing."""
    handles, names = axes.get_legend_handles_labels()
    if entries := dict(zip(names, handles, strict=True)):
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0), "labelspacing": 0.25}
        axes.legend(entries.values(), entries, fontsize=8, ncols=-(-len(entries) // LEGEND_ROWS), **place)


def inline(figure: Figure, caption: str) -> Picture:
    return Picture(caption, figure)


def inline_png(png: bytes, caption: str) -> Picture:
    return Picture(caption, png=png)


def _drawn(figure: Figure) -> bytes:
    """As PNG. `savefig` would draw it twice."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    long = [(line, line.get_data()) for axes in figure.axes for line in axes.lines if np.size(line.get_xdata()) > 5000]
    canvas, png = FigureCanvasAgg(figure), io.BytesIO()
    for line, (x, y) in long:
        line.set_data(*thinned(np.asarray(x), np.asarray(y), PICTURE_BINS))
    with plotting():
        figure.set_dpi(150)
        canvas.draw()
    for line, points in long:
        line.set_data(*points)
    Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(png, "PNG", compress_level=4)
    return png.getvalue()


def thinned(x: Array, y: Array, bins: int = 1500) -> tuple[Array, Array]:
    """Fewer points that draw the same curve: each bin keeps its lowest, its highest and a break (NaN) if it has one."""
    if len(x) <= 4 * bins:
        return x, y
    size = -(-len(y) // bins)
    rows = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    broken = np.isnan(rows)
    low, high = (np.where(broken, far, rows) for far in (np.inf, -np.inf)) if broken.any() else (rows, rows)
    within = [low.argmin(1), high.argmax(1), broken.argmax(1)]
    kept = np.sort(np.minimum(np.append(np.array(within) + size * np.arange(len(rows)), [0, len(y)]), len(y) - 1))
    kept = kept[np.diff(kept, prepend=-1) > 0]  # np.unique hashes them, which is slower
    return x[kept], y[kept]


def legible(text: str, width: int = 34) -> str:
    """A user's text, cut to what a picture has room for."""
    text = "".join(each if each.isprintable() else " " for each in text)
    return text if len(text) <= width else text[: width - 1] + "…"


def significant(value: float | None, digits: int = 4) -> str:
    """A number for people to read, and a dash where there is none. Templates have it as a filter."""
    if value is None or not math.isfinite(value):
        return "–"
    text = f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"
    return text.replace("-", "−")


def render(template: str, *, title: str, explorer: object = None, **values: Any) -> str:
    """Fill a template. Every value is escaped, and one that is missing is an error."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("attitude_ps.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["significant"] = significant
    environment.globals["explorer"] = explorer
    return environment.get_template(template).render(title=title, version=version("attitude-ps"), **values)


def write_page(path: str | os.PathLike[str], template: str, *, title: str, **values: Any) -> None:
    page = render(template, title=title, **values)
    atomic.write_text(path, page.encode("utf-8", "replace").decode())  # a file's name need not be valid Unicode
