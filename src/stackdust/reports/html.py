"""A document as one HTML file that needs nothing else."""

import base64
from functools import cache
from pathlib import Path

import jinja2

from stackdust.reports.document import Document

TEMPLATES = Path(__file__).parent / "templates"
_MEDIA_TYPES = {"png": "image/png", "jpg": "image/jpeg", "svg": "image/svg+xml"}


def environment(*folders: Path) -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.FileSystemLoader([*folders, TEMPLATES]), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )


@cache
def document_style() -> str:
    return (TEMPLATES / "document.css").read_text(encoding="utf-8")


def as_html(document: Document) -> bytes:
    logo = (
        document.logo and f"data:{_MEDIA_TYPES[document.logo[0]]};base64,{base64.b64encode(document.logo[1]).decode()}"
    )
    return (
        environment().get_template("report.html").render(document=document, logo=logo, style=document_style()).encode()
    )
