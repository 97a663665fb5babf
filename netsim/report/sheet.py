"""Where a chart is drawn: on a figure of its own, or in the caller's axes."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from netsim.errors import InputError
from netsim.report import style
from netsim.report.style import Chart

Item = TypeVar("Item")
Entries = list[tuple[Any, str]]
_USERS_OWN = ("savefig.", "svg.")
_NOTEBOOK_DPI = 120
_LETTERS_PER_IN = 17.5
_LEGEND_ROW_IN = 0.17


class PaperFigure(Figure):
    """Keeps our style when it is drawn or saved later, and shows in a notebook without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with style.house_style(keep=_USERS_OWN):
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        if matplotlib.rcParams["savefig.dpi"] == "figure":
            options.setdefault("dpi", style.DPI)
        with style.house_style(keep=_USERS_OWN):
            super().savefig(*args, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=2 * _NOTEBOOK_DPI)
        return png.getvalue(), {"width": round(self.get_figwidth() * _NOTEBOOK_DPI)}


class Sheet:
    """`ax` is None, one axes, or several for the panels of a chart in their order."""

    def __init__(self, ax: Any = None) -> None:
        self.axes: list[Axes] = [] if ax is None else list(np.ravel(np.array(ax, object)))
        self.is_given = ax is not None
        if self.is_given and not (self.axes and all(isinstance(a, Axes) for a in self.axes)):
            raise InputError(f"ax: should be Matplotlib axes or a list of them, not {ax!r}")

    @property
    def figure(self) -> Figure:
        figure: Figure = self.axes[0].figure.figure  # above any subfigure
        return figure

    @contextmanager
    def styled(self) -> Iterator[None]:
        """The caller's axes keep the caller's style, but a name in them is still plain text."""
        plain: Any = {"text.parse_math": False, "text.usetex": False}
        with matplotlib.rc_context(plain) if self.is_given else style.house_style():
            yield

    def fitting(self, panels: Sequence[Item]) -> list[Item]:
        """Return the leading panels for which there are axes."""
        return list(panels[: len(self.axes)] if self.is_given else panels)

    def panels(
        self, width_in: float, height_in: float, count: int = 1, columns: int = 1, **options: Any
    ) -> list[Axes]:
        """Return axes row by row. `options` are those of `Figure.subplots`."""
        if not self.is_given:
            figure = PaperFigure((width_in, height_in), layout="constrained")
            grid = figure.subplots(-(-count // columns), columns, squeeze=False, **options)
            self.axes = list(grid.flat)
            for spare in self.axes[count:]:
                spare.remove()
        self.axes = self.axes[:count]
        return self.axes

    def lead_and_rest(self, height_in: float, count: int) -> list[Axes]:
        """Return a large panel, and the others in a column beside it, on the same x axis."""
        if self.is_given or count == 1:
            return self.panels(style.COLUMN_IN, 2.9, count)
        figure = PaperFigure((style.PAGE_IN, height_in), layout="constrained")
        mosaic: Any = [["0", str(index)] for index in range(1, count)]
        named = figure.subplot_mosaic(mosaic, width_ratios=(5, 3), sharex=True)
        self.axes = [named[str(index)] for index in range(count)]
        return self.axes

    def legend(self, entries: Entries, **options: Any) -> None:
        """Put a legend above our own figure, or into the first of the caller's axes."""
        if self.is_given:
            style.legend(self.axes[0], entries, fontsize="small")
        elif entries:
            room = int(_LETTERS_PER_IN * self.figure.get_figwidth())
            widths = [len(name) + 9 for _, name in entries]
            rows = 1 if sum(widths) <= room else -(-len(widths) // max(room // max(widths), 1))
            options.setdefault("ncols", -(-len(widths) // rows))
            further = -(-len(widths) // options["ncols"]) - 1
            self.figure.set_figheight(self.figure.get_figheight() + _LEGEND_ROW_IN * further)
            style.legend(self.figure, entries, loc="outside upper center", **options)

    def legend_of_looks(self, looks: Sequence[tuple[dict[str, Any], str]]) -> None:
        entries = [(Line2D([], [], **look), style.printable(name, 56)) for look, name in looks[:24]]
        self.legend(entries, handlelength=2.8)

    def letters_across(self, axes: Axes) -> int:
        """Return about how many letters of a title fit over a panel."""
        size_pt = float(axes.title.get_fontsize())
        return max(int(72 * axes.bbox.width / axes.figure.dpi / (0.43 * size_pt)), 12)

    def settle(self) -> None:
        """Give the panels their final size, for what is placed by the room that it needs."""
        if not self.is_given and (engine := self.figure.get_layout_engine()):
            engine.execute(self.figure)

    def chart(self, caption: str) -> Chart:
        """Finish. Our words stay plain, and a formula that the caller puts in their place works."""
        for axes in self.axes:
            legends = [axes.get_legend(), *([] if self.is_given else self.figure.legends)]
            texts = [text for legend in legends if legend for text in legend.get_texts()]
            for text in (axes.xaxis.label, axes.yaxis.label, axes.title, *texts):
                text.set_parse_math("$" not in text.get_text())
                text.set_usetex(text.get_usetex() and not text.get_text())
        return Chart(self.figure, caption.strip())
