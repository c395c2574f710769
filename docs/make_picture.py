"""Draws docs/elmod-day.png, the README's picture. Needs Chromium on PATH."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

import gridclear
from gridclear.plugins.report import figures

if __name__ == "__main__":
    sections = figures(gridclear.solve("example:elmod-day"))
    parts = (
        sections[title]
        .update_layout(width=width, height=480)
        .to_html(full_html=False, include_plotlyjs=first, auto_play=False)
        for title, width, first in (("Prices and line loading", 500, True), ("Dispatch", 620, False))
    )
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page(
            viewport={"width": 1140, "height": 500}
        )
        page.set_content(f'<body style="display: flex">{"".join(parts)}</body>')
        page.wait_for_selector(".barlayer .point")
        page.screenshot(path=Path(__file__).with_name("elmod-day.png"))
