"""Writes Great Expectations' Data Docs so that they work offline, without code from the web."""

import re
import shutil
from collections import defaultdict
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from stopwise.model.run_record import utc_now

_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_FROM_ELSEWHERE = re.compile(r"<script\b.*?</script>|<style\b.*?</style>|<(link|img)\b[^>]*>", re.S)
_FAILED = "-FAILED"


class DataDocs(NamedTuple):
    """Where a run's pages go: a folder under `root` that is named after the run."""

    root: Path
    run_name: str

    @property
    def folder(self) -> Path:
        return self.root / re.sub(r"[^\w.=-]+", "_", self.run_name).lstrip(".")


def write_pages(docs: DataDocs, stage: str, results: Iterable[tuple[str, Any]]) -> None:
    """Write a page for each table in `results`, replacing those of an earlier run of this name.

    `results` holds pairs of a table's name and one of Great Expectations' results.
    """
    if stage == "before":
        shutil.rmtree(docs.folder, ignore_errors=True)
    docs.folder.mkdir(parents=True, exist_ok=True)
    by_table = defaultdict(list)
    for table, result in results:
        by_table[table].append(result)
    for table, own in by_table.items():
        mark = "" if all(result.success for result in own) else _FAILED
        page = _offline(_render(docs.run_name, table, own))
        (docs.folder / f"{stage}-{table}{mark}.html").write_text(page, "utf-8")
    (docs.root / "index.html").write_text(_offline(_index(docs.root)), "utf-8")


def _render(run_name: str, table: str, results: list[Any]) -> str:
    from great_expectations.core import ExpectationSuiteValidationResult
    from great_expectations.render.renderer import ValidationResultsPageRenderer
    from great_expectations.render.view import DefaultJinjaPageView

    passed = sum(bool(result.success) for result in results)
    whole = ExpectationSuiteValidationResult(
        success=passed == len(results),
        results=results,
        suite_name=table,
        statistics={
            "evaluated_expectations": len(results),
            "successful_expectations": passed,
            "unsuccessful_expectations": len(results) - passed,
            "success_percent": 100 * passed / len(results),
        },
        meta={
            "expectation_suite_name": table,
            "run_id": {"run_name": run_name, "run_time": f"{utc_now():%Y-%m-%dT%H:%M:%S}Z"},
            "batch_kwargs": {"data_asset_name": run_name},
        },
    )
    document = ValidationResultsPageRenderer().render(whole)
    page = DefaultJinjaPageView().render(document, show_how_to_buttons=False)
    return re.sub(r'href="[^"#][^"]*"', 'href="../index.html"', page)  # there is no other page


def _index(root: Path) -> str:
    parts = ["<!DOCTYPE html><html><head><title>Data Docs</title></head><body><h1>Data Docs</h1>"]
    for folder in sorted(root.glob("*/")):
        parts.append(f"<h2>{escape(folder.name)}</h2><ul>")
        for page in sorted(folder.glob("*.html"), key=lambda p: _FAILED not in p.name):
            stage, _, table = page.stem.removesuffix(_FAILED).partition("-")
            link = f'<a href="{quote(f"{folder.name}/{page.name}")}">{escape(table)}</a>'
            result = '<b class="text-danger">failed</b>' if _FAILED in page.name else "passed"
            parts.append(f"<li>{link}, {escape(stage)} the optimiser: {result}</li>")
        parts.append("</ul>")
    return "\n".join([*parts, "</body></html>"])


def _offline(page: str) -> str:
    """Return the page with its scripts and remote files replaced by one inline style sheet.

    Its content security policy also stops a browser running markup that came from a source file.
    """
    style = (files("stopwise.validation") / "data_docs.css").read_text("utf-8")
    head = (
        f'<head><meta charset="utf-8"><meta http-equiv="Content-Security-Policy" '
        f'content="{_POLICY}"><style>{style}</style>'
    )
    return _FROM_ELSEWHERE.sub("", page).replace("<head>", head, 1)
