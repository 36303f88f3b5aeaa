"""Rendering a template to one self-contained page."""

import itertools
import re
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from . import formats

# Users' text is escaped, so it can never match these.
_SVG = re.compile(r"<svg\b.*?</svg>", re.DOTALL)
_TAG = re.compile(r"<[^<>]*(?: id=|#)[^<>]*>")
_NAME = re.compile(r'( id="|url\(#|href="#)')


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
    page, serial = _environment().get_template(template).render(context), itertools.count(1)
    return _SVG.sub(lambda svg: _with_own_ids(svg[0], next(serial)), page)


def _with_own_ids(svg: str, serial: int) -> str:
    """Ids are shared by a whole page, so one chart could otherwise be clipped to another's frame."""
    return _TAG.sub(lambda tag: _NAME.sub(rf"\1c{serial}-", tag[0]), svg)
