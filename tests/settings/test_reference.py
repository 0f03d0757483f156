import re
from pathlib import Path

from stopwise.settings.load import parse_settings
from stopwise.settings.reference import with_reference

PAGE = (Path(__file__).parents[2] / "docs/settings.md").read_text(encoding="utf-8")


def test_the_settings_page_is_current():
    assert with_reference(PAGE) == PAGE, (
        "run: python -m stopwise.settings.reference docs/settings.md"
    )


def test_its_example_is_valid():
    example = re.search(r"```toml\n(.*?)```", PAGE, re.S)[1]
    assert parse_settings(example, "the page", "example", "robust").rules.buffer == 1
