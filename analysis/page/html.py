"""Put sections on a page that needs no other file."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from analysis.page.blocks import Section


def render_page(title: str, sections: list[Section], template: str = "page/page.html.jinja", **values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parents[1]), autoescape=True, trim_blocks=True
    )
    return templates.get_template(template).render(title=title, sections=sections, **values)


def svg_of(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    return image.getvalue()


def embedded(data: bytes) -> str:
    return base64.b64encode(data).decode()
