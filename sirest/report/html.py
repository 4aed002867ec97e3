"""Filling the pages' templates."""

import base64
from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def encoded(picture: bytes) -> str:
    return base64.b64encode(picture).decode()


def embedded(files: Mapping[str, bytes]) -> dict[str, str]:
    """The rendered figures, by name, as a page holds them."""
    return {
        name.rpartition("/")[2].removesuffix(".png"): encoded(content)
        for name, content in files.items()
        if name.endswith(".png")
    }


def filled(template: str, **values: Any) -> str:
    environment = Environment(
        loader=PackageLoader("sirest.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(**values)
