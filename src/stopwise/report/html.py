"""Fill a template and write it as one file that needs nothing from outside."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from stopwise import __version__
from stopwise.evaluation import wording
from stopwise.model.clock import to_clock
from stopwise.model.errors import InputError
from stopwise.model.rule_table import label
from stopwise.model.workspace import Workspace
from stopwise.model.writing import write_file


def report_path(workspace: Workspace, name: str) -> Path:
    """Return the default path of the page `name`, which is made safe as a file name."""
    return workspace.curated / "reports" / (re.sub(r"[^\w-]+", "-", name) + ".html")


@cache
def _templates() -> Environment:
    """Return the Jinja environment, which escapes HTML and has the pages' filters."""
    templates = Environment(
        loader=PackageLoader("stopwise.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {
        "default": vars,
        "ensure_ascii": False,
        "separators": (",", ":"),
    }
    templates.filters.update(number=wording.number, count=wording.count, clock=to_clock)
    templates.filters.update(rule_label=label, shortened=wording.shortened)
    templates.globals.update(percent_change=wording.percent_change)
    return templates


def write_page(template: str, out: Path, **values: Any) -> Path:
    """Fill a template with `values`, write it to `out` atomically, and return that path."""
    if out.is_dir():
        raise InputError(f"{out} is a folder. Name a file, such as {out / 'report.html'}.")
    page = (
        _templates()
        .get_template(template)
        .render(plotly=get_plotlyjs(), version=__version__, **values)
    )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_file(out, page.encode())
    return out
