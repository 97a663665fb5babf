"""The look of every figure, and how it is saved."""

import io
import threading
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from netsim.report.wording import one_line

# The widths of one and of two columns of an IEEE paper.
COLUMN_IN, PAGE_IN = 3.5, 7.16
DPI = 250
# About one point for each pixel across a page-wide figure.
MOST_POINTS = 2000

# Okabe and Ito's colours for colour-blind readers, and two of Paul Tol's.
BLUE, VERMILION, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, INDIGO, OLIVE = "#e69f00", "#56b4e9", "#332288", "#999933"
COLOURS = (BLUE, VERMILION, GREEN, PINK, ORANGE, SKY, INDIGO, OLIVE)
INK, GREY, PALE = "#1b1f24", "#6b7480", "#e9ecef"
MARKERS = "osD^vPX"
DASHES = ("-", "--", "-.", ":")
# A built-in policy looks the same in every study, so that a paper's figures agree. Of two with one
# look in a study, the earlier here keeps it.
_USUAL_LOOKS = {
    "ceas": 0, "a3": 1, "mlb": 2, "cho": 3, "dual": 4, "max-sinr": 5, "exact": 6, "ceas-paper": 7,
    "ltm": 2, "mro": 6, "a5": 5, "sleep": 2,
}  # fmt: skip

# Both come with Matplotlib. STIX matches a paper set in Times, and is far quicker to embed.
_BUNDLED_FONTS = ("STIXGeneral", "DejaVu Sans")
# Only fonts with TrueType outlines, which a PDF of font type 42 can hold.
_OTHER_SCRIPTS = (
    "Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI", "Leelawadee UI",
    "WenQuanYi Zen Hei", "WenQuanYi Micro Hei", "Droid Sans Fallback", "IPAGothic", "NanumGothic",
)  # fmt: skip
_STYLE = {
    "font.size": 9, "axes.titlesize": 9, "xtick.labelsize": 8, "ytick.labelsize": 8,
    "legend.fontsize": 8, "legend.frameon": False, "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5, "legend.borderaxespad": 0.3,
    "axes.spines.top": False, "axes.spines.right": False, "axes.linewidth": 0.6,
    "axes.grid": True, "axes.axisbelow": True, "grid.color": PALE, "grid.linewidth": 0.5,
    "axes.formatter.useoffset": False, "axes.formatter.limits": (-5, 8), "axes.titley": 1.0,
    "xtick.major.width": 0.6, "ytick.major.width": 0.6,
    "lines.linewidth": 1.2, "lines.markersize": 4, "hatch.linewidth": 0.4,
    "text.parse_math": False,  # a dollar sign in a name is a dollar sign
    "pdf.fonttype": 42,  # publishers refuse type 3
    "figure.dpi": 150,
}  # fmt: skip
_settings_lock = threading.RLock()


@dataclass(frozen=True)
class Chart:
    """A figure, and what the page says under it."""

    figure: Figure
    caption: str


@contextmanager
def house_style(keep: tuple[str, ...] = ()) -> Iterator[None]:
    """Draw in our style whatever the user's is, but for the settings that start as in `keep`."""
    installed = {font.name for font in font_manager.fontManager.ttflist}
    families = [*_BUNDLED_FONTS, *(name for name in _OTHER_SCRIPTS if name in installed)]
    defaults = matplotlib.rcParamsDefault
    ours: Any = {key: defaults[key] for key in defaults if key not in ("backend", "interactive")}
    ours = {key: value for key, value in ours.items() if not key.startswith(keep)}
    with _settings_lock, matplotlib.rc_context(ours | _STYLE | {"font.family": families}):
        yield


def new_figure(width_in: float, height_in: float) -> Figure:
    return Figure((width_in, height_in), layout="constrained")


def printable(name: object, most: int = 40) -> str:
    """Return a user's name for a figure, with a letter that no font has as its code point."""
    text = one_line(name, most)
    if text.isascii():
        return text
    families = [font_manager.FontProperties(family=[x]) for x in matplotlib.rcParams["font.family"]]
    fonts = [font_manager.get_font(font_manager.findfont(family)) for family in families]
    letters = (
        letter if any(font.get_char_index(ord(letter)) for font in fonts) else f"[{ord(letter):X}]"
        for letter in text
    )
    text = "".join(letters)
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return one_line(text, most * len(text) // (len(text) + wide))


def set_title(axes: Axes, lines: Sequence[str]) -> None:
    axes.set_title("\n".join(printable(line, 200) for line in lines))


def amend(original: dict[str, Any], **changes: Any) -> dict[str, Any]:
    return original | changes


def look(index: int) -> dict[str, Any]:
    """Return the style of a series, which also differs from its neighbours in black and white."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": DASHES[index % len(DASHES)],
    }


def policy_look(policies: list[str], policy: str) -> dict[str, Any]:
    # A paper's "A3" is `a3`.
    given = {name.lower(): name for name in sorted(policies)}
    owners = {index: given[name] for name, index in reversed(_USUAL_LOOKS.items()) if name in given}
    others = [name for name in policies if name not in owners.values()]
    if policy not in others:
        return look(_USUAL_LOOKS[policy.lower()])
    free = [index for index in range(len(policies)) if index not in owners]
    return look(free[others.index(policy)])


def legend(owner: Axes | Figure, entries: Sequence[tuple[Any, str]], **options: Any) -> None:
    """Add a legend of (artist, text). Matplotlib alone would hide a text that starts with `_`."""
    if entries:
        box = owner.legend([artist for artist, _ in entries], ["-"] * len(entries), **options)
        for shown, (_, text) in zip(box.get_texts(), entries, strict=True):
            shown.set_text(text)


def label_in_decimals(axis: Axis) -> None:
    """Label a logarithmic axis 0.1, 1, 10, with 2 and 5 between where it is short."""
    low, high = axis.get_view_interval()
    steps = (1.0,) if high > 1000 * low else (1.0, 2.0, 5.0)
    axis.set_major_locator(ticker.LogLocator(subs=steps))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())


def render(figure: Figure) -> tuple[bytes, bytes]:
    """Return the figure as PNG and as PDF; the same figure gives the same bytes."""
    png, pdf = io.BytesIO(), io.BytesIO()
    # Left to savefig, the layout would be worked out, with a whole drawing, for each format.
    figure.set_dpi(DPI)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(png, format="png", dpi=DPI, pil_kwargs={"compress_level": 3})
    figure.savefig(pdf, format="pdf", dpi=DPI, metadata={"CreationDate": None})
    return png.getvalue(), pdf.getvalue()
