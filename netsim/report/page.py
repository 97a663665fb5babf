"""Fills a page's template, and puts the page and its figures into a folder."""

import base64
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from netsim.errors import InputError
from netsim.report import style, wording
from netsim.report.files import PAGE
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


def publish(
    folder: Path, template: str, pictures: Mapping[str, Picture | None], **content: Any
) -> Path:
    """Write the page and its figures. The files of a picture that is None are removed."""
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
    try:
        for name, picture in pictures.items():
            _replace(folder / "figures" / f"{name}.png", picture.png if picture else None)
            _replace(folder / "figures" / f"{name}.pdf", picture.pdf if picture else None)
        _replace(folder / PAGE, page.encode("utf-8", "replace"))
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write the report: {error}; check the folder, its free space, and "
            "that no other program has a figure open"
        ) from None
    return folder / PAGE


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
