"""What every report shares: one HTML file that needs no network and prints well.

A report is a template in `templates/` that extends `base.html`. Its figures are drawn inside `plotting()`:

    with plotting():
        figure, (top, bottom) = panels(2)
        top.plot(time_s, rate_deg_s)
        picture = inline(figure, "Body rates")
    write_page(path, "mine.html", title=name, picture=picture)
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
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from attitude_ps import atomic
from attitude_ps.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which readers with a colour-vision deficiency can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#000000")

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


@dataclass(frozen=True)
class Picture:
    """An image held in the page itself. The `picture` macro of `parts.html` shows it."""

    uri: str
    caption: str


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


def inline(figure: Figure, caption: str) -> Picture:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=150, metadata={"Software": None})
    return inline_png(png.getvalue(), caption)


def inline_png(png: bytes, caption: str) -> Picture:
    return Picture("data:image/png;base64," + base64.b64encode(png).decode("ascii"), caption)


def thinned(x: Array, y: Array, bins: int = 1500) -> tuple[Array, Array]:
    """Fewer points that draw the same curve: each bin keeps its lowest, its highest and a break (NaN) if it has one."""
    if len(x) <= 4 * bins:
        return x, y
    size = -(-len(y) // bins)
    rows = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    broken = np.isnan(rows)
    within = [np.where(broken, np.inf, rows).argmin(1), np.where(broken, -np.inf, rows).argmax(1), broken.argmax(1)]
    kept = np.unique(np.minimum(np.append(np.array(within) + size * np.arange(len(rows)), [0, len(y)]), len(y) - 1))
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


def render(template: str, *, title: str, **values: Any) -> str:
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
    return environment.get_template(template).render(title=title, version=version("attitude-ps"), **values)


def write_page(path: str | os.PathLike[str], template: str, *, title: str, **values: Any) -> None:
    page = render(template, title=title, **values)
    atomic.write_text(path, page.encode("utf-8", "replace").decode())  # a file's name need not be valid Unicode
