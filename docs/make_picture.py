"""Draws docs/german-year.png, the README's picture, from the German year's result. Needs Chromium on PATH.

python benchmarks/germany_case.py out/germany-2015
gridclear solve out/germany-2015 -o out/nodal
python docs/make_picture.py out/nodal
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

import gridclear
from gridclear.plugins.report import figures

WIDTHS = {"Mean prices and congestion": 560, "Prices by hour and day": 620}
HEIGHT = 520

if __name__ == "__main__":
    sections = figures(gridclear.read_result(sys.argv[1]))
    parts = (
        sections[title]
        .update_layout(width=width, height=HEIGHT)
        .to_html(full_html=False, include_plotlyjs=place == 0, auto_play=False)
        for place, (title, width) in enumerate(WIDTHS.items())
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": sum(WIDTHS.values()) + 20, "height": HEIGHT + 20})
        page.set_content(f'<body style="display: flex">{"".join(parts)}</body>')
        page.wait_for_selector(".heatmaplayer image")
        page.screenshot(path=Path(__file__).with_name("german-year.png"))
