"""Make the docs' pictures from the reports of the example line. Run `make demo` first."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Locator, Page, sync_playwright

from stopwise import query
from stopwise.cli import flags
from stopwise.cli.main import main as stopwise

LINE, SCENARIO = "wuhan-guangzhou", "adopt"
FIGURES = {"diagram": "optimised time–distance diagram", "stop-plan": "stop plan"}
CHANGES_SHOWN = 5
LATEST = (
    "SELECT run_id FROM results.latest_runs WHERE line = ? AND scenario = ? AND change_count > 0"
)
# The caption is part of the picture, so that it travels with it.
CAPTION = """(part, text) => {
    part.style.padding = "12px";
    part.querySelectorAll(".controls").forEach((controls) => controls.remove());
    const caption = part.appendChild(document.createElement("figcaption"));
    Object.assign(caption, {className: "soft", textContent: text});
}"""
ONLY_THE_OPENING = f"""
    main > :not(#totals, #changes, figcaption), #totals .soft, #changes > :not(table),
    #changes tbody tr:nth-child(n + {CHANGES_SHOWN + 1}), #changes span {{ display: none; }}
    #totals, #changes {{ margin-top: 0; }}
    #totals table {{ margin-top: 30px; }}
    #totals figure {{ margin: -8px 0 -16px; }}
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    flags.add_home(parser)
    home = str(parser.parse_args().home)
    chromium = os.environ.get("STOPWISE_CHROMIUM") or shutil.which("chromium")
    if not chromium:
        sys.exit("Put chromium on PATH, or name it in STOPWISE_CHROMIUM.")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-lcd-text"])
        page = browser.new_page(viewport={"width": 1100, "height": 900})

        def open_report(run: str) -> None:
            report = Path(folder) / f"{run}.html"
            if status := stopwise(["report", run, "--out", str(report), "--home", home]):
                sys.exit(status)
            page.goto(report.as_uri())
            page.locator("nav").evaluate("nav => nav.remove()")

        open_report(LINE)
        for name, subject in FIGURES.items():
            photograph(page, page.locator(f"#{name} figure"), name, subject)

        runs = query(LATEST, [LINE, SCENARIO], home=home)
        if runs.is_empty():
            sys.exit(f"No run has changes. Start `stopwise run {LINE} --scenario {SCENARIO}`.")
        open_report(str(runs.item()))
        page.add_style_tag(content=ONLY_THE_OPENING)
        photograph(page, page.locator("main"), "changes", "the first changes, on synthetic demand")
    return 0


def photograph(page: Page, part: Locator, name: str, subject: str) -> None:
    part.evaluate(
        CAPTION, f"Wuhan–Guangzhou: {subject}, from a reconstructed timetable (not what ran)."
    )
    page.evaluate("dispatchEvent(new Event('resize'))")
    page.wait_for_timeout(1500)  # Plotly delays its redrawing after a resize
    picture = Path(__file__).with_name(f"{name}.png")
    part.screenshot(path=picture)
    print(picture)


if __name__ == "__main__":
    sys.exit(main())
