"""Make the README's pictures from the report of the study's line. Run `make demo` first."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from stopwise.cli import flags
from stopwise.cli.main import main as stopwise

LINE = "wuhan-guangzhou"
PICTURES = {"diagram": "optimised time–distance diagram", "stop-plan": "stop plan"}
# The caption is part of the picture, so that it travels with it.
CAPTION = """(figure, text) => {
    figure.style.padding = "12px";
    figure.querySelector(".controls")?.remove();
    const caption = figure.appendChild(document.createElement("figcaption"));
    Object.assign(caption, {className: "soft", textContent: text});
}"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    flags.add_home(parser)
    home = str(parser.parse_args().home)
    chromium = os.environ.get("STOPWISE_CHROMIUM") or shutil.which("chromium")
    if not chromium:
        sys.exit("Put chromium on PATH, or name it in STOPWISE_CHROMIUM.")
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.html"
        if status := stopwise(["report", LINE, "--out", str(report), "--home", home]):
            return status
        photograph(report, chromium)
    return 0


def photograph(report: Path, chromium: str) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-lcd-text"])
        page = browser.new_page(viewport={"width": 1100, "height": 900})
        page.goto(report.as_uri())
        page.locator("nav").evaluate("nav => nav.remove()")
        for section, subject in PICTURES.items():
            figure = page.locator(f"#{section} figure")
            figure.evaluate(
                CAPTION,
                f"Wuhan–Guangzhou: {subject}, from a reconstructed timetable (not what ran).",
            )
            page.evaluate("dispatchEvent(new Event('resize'))")
            page.wait_for_timeout(500)  # Plotly delays its redrawing after a resize
            picture = Path(__file__).with_name(f"{section}.png")
            figure.screenshot(path=picture)
            print(picture)


if __name__ == "__main__":
    sys.exit(main())
