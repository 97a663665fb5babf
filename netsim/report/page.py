"""Fills a page's template, and puts the page and its figures into a folder."""

import base64
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from netsim.errors import InputError
from netsim.report import style, wording
from netsim.report.files import PAGE, TABLE
from netsim.report.plots import Drawing, draw
from netsim.results.metric import number


@dataclass(frozen=True)
class Picture:
    """A finished figure."""

    png: bytes
    pdf: bytes
    caption: str
    width_in: float

    @classmethod
    def of(cls, chart: style.Chart | None) -> "Picture | None":
        if chart is None:
            return None
        return cls(*style.render(chart.figure), chart.caption, chart.figure.get_figwidth())

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()


def pictures_of(
    subject: Any, kinds: Mapping[str, Drawing], names: Sequence[str]
) -> dict[str, Picture | None]:
    with style.house_style():
        return {name: Picture.of(draw(kinds[name], subject)) for name in names}


def publish(
    folder: Path,
    template: str,
    pictures: Mapping[str, Picture | None],
    table: str = "",
    **content: Any,
) -> Path:
    """Write the page, its figures and its LaTeX table. A picture that is None is removed."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("netsim.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"number": number, "counted": wording.counted}
    templates.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    page = templates.get_template(template).render(pictures=pictures, **content)
    write_pictures(folder / "figures", pictures)
    if table:
        _write(folder / TABLE, table.encode("utf-8", "replace"))
    _write(folder / PAGE, page.encode("utf-8", "replace"))
    return folder / PAGE


def write_pictures(folder: Path, pictures: Mapping[str, Picture | None]) -> None:
    for name, picture in pictures.items():
        _write(folder / f"{name}.png", picture.png if picture else None)
        _write(folder / f"{name}.pdf", picture.pdf if picture else None)


def _write(path: Path, content: bytes | None) -> None:
    try:
        _replace(path, content)
    except OSError as error:
        raise InputError(
            f"{path.parent}: cannot write the report: {error}; check the folder, its free space, "
            "and that no other program has a figure open"
        ) from None


def _replace(path: Path, content: bytes | None) -> None:
    if content is None:
        path.unlink(missing_ok=True)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
