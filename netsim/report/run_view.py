"""A run, and how a figure of it is asked for."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from matplotlib.axes import Axes

from netsim.report import style
from netsim.report.map_layout import MapLayout, lay_out_map
from netsim.report.sheet import Entries
from netsim.results.run_tables import RunTables


@dataclass
class RunView:
    result: RunTables
    label: str | None = field(default=None, kw_only=True)
    """Its name among other runs in the same axes."""

    @cached_property
    def layout(self) -> MapLayout:
        return lay_out_map(self.result)

    def look_in(self, axes: Axes) -> dict[str, Any]:
        """Return the look of a line of this run: its policy's, unless another line has that."""
        policy = self.result.summary["policy"]
        taken = [str(line.get_color()) for line, _ in named_lines(axes)]
        looks = [style.policy_look([policy], policy), *map(style.look, range(len(style.COLOURS)))]
        look = next((look for look in looks if look["color"] not in taken), looks[0])
        name = style.printable(self.label or policy)
        return style.amend(look, marker="", label=name)


def named_lines(axes: Axes) -> Entries:
    """Return the lines that were given a label, those of earlier plots included."""
    labels = ((line, str(line.get_label())) for line in axes.lines)
    return [
        (line, label) for line, label in labels if not label.startswith(("_child", "_nolegend"))
    ]
