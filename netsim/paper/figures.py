"""The letter's three figures, from our runs."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from netsim.paper import letter
from netsim.paper.experiments import CONVERGENCE_DROPS, ENTRIES, Findings
from netsim.report import style

_FOOTNOTE = "Cell places, noise and shadowing are our assumptions, fitted to the letter's table."


def draw_figures(findings: Findings) -> dict[str, bytes]:
    """Return each figure as PNG and as PDF, by file name."""
    files = {}
    drawings = {"convergence": _convergence, "rate-cdf": _rate_cdf, "tier-shares": _tier_shares}
    with style.house_style():
        for name, draw in drawings.items():
            figure = style.new_figure(style.COLUMN_IN, 2.8)
            draw(figure.add_subplot(), findings)
            figure.supxlabel(_FOOTNOTE, fontsize=5.5, color=style.GREY)
            files[f"{name}.png"], files[f"{name}.pdf"] = style.render(figure)
    return files


def _convergence(axes: Axes, findings: Findings) -> None:
    optima = findings.utilities("exact")[:CONVERGENCE_DROPS]
    for index, ((samples, elites), history) in enumerate(findings.convergence.items()):
        label = f"S = {samples}, {elites} elites"
        iterations = np.arange(1, len(history) + 1)
        axes.plot(iterations, history, label=label, markevery=5, markersize=3, **style.look(index))
    axes.axhline(optima.mean(), color=style.INK, linewidth=0.8, label="optimum")
    published = letter.PUBLISHED["CEAS"][0]
    axes.axhline(published, color=style.GREY, linestyle=":", label="published CEAS")
    axes.set(xlabel="Iteration", ylabel=f"Mean utility of {len(optima)} drops")
    # The first iterations lie far below, and would flatten what follows.
    axes.set_ylim(optima.mean() - 20, max(optima.mean(), published) + 1)
    axes.legend(loc="lower right", ncols=2, fontsize=6)


def _rate_cdf(axes: Axes, findings: Findings) -> None:
    shares = np.linspace(0.002, 0.998, 250)
    names = [name for name in ENTRIES if name != "ceas"]
    for index, name in enumerate(names):
        rates_mbps, published_as = findings.rates_mbps(name), ENTRIES[name].published_as
        label = f"{_label(name)}: {rates_mbps.mean():.2f}"
        if published_as:
            label += f" ({letter.PUBLISHED[published_as][1]:.2f})"
        look: dict[str, Any] = style.look(index - 1) | {"marker": ""}
        if name == "exact":
            look = {"color": style.GREY, "alpha": 0.4, "linewidth": 4}
        axes.plot(np.quantile(rates_mbps, shares), shares, label=label, **look)
    axes.set(xscale="log", xlabel="Rate (Mbit/s)", ylabel="Share of users", ylim=(0, 1))
    axes.set_xlim(0.2, 50)
    style.label_in_decimals(axes.xaxis)
    axes.legend(title="Mean rate (published)", loc="lower right", fontsize=6, title_fontsize=6)


def _tier_shares(axes: Axes, findings: Findings) -> None:
    table = findings.table()
    labels = [_label(name) for name in table]
    macro = 100 * np.array([row["macro_share"] for row in table.values()])
    for tier, colour, widths, left in (
        ("macro cell", style.BLUE, macro, 0 * macro),
        ("small cells", style.ORANGE, 100 - macro, macro),
    ):
        bars = axes.barh(labels, widths, left=left, color=colour, label=tier)
        ink = "white" if colour == style.BLUE else style.INK
        axes.bar_label(bars, fmt="%.0f", label_type="center", color=ink, fontsize=7)
    axes.set(xlabel="Users (%)", xlim=(0, 100))
    axes.invert_yaxis()
    axes.grid(visible=False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _label(name: str) -> str:
    entry = ENTRIES[name]
    return f"dual, step {entry.options['step']:g}" if entry.method == "dual" else name
