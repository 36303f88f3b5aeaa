"""Rendering a template to one self-contained page."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from . import formats


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__ or __name__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    names = ("percent", "points", "money", "number", "p_value", "month", "listed")
    environment.filters |= {name: getattr(formats, name) for name in names} | {"whole": formats.count}
    return environment


def render(template: str, **context: Any) -> str:
    """A template that extends `base.html` needs `title` and `subtitle`."""
    return _environment().get_template(template).render(context)
