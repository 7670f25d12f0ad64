"""The HTML report of a large suite, in headless Chromium."""

import shutil
import statistics
import time
from pathlib import Path

from harness import show, verify
from service import generate, program

NEXT_FRAME = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"


def page(examples: Path, scratch: Path) -> None:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for count in (100, 10_000):
            folder, report = generate(scratch / str(count), count), scratch / f"{count}.html"
            for number in range(0, count, 10):
                (folder / f"{number:05}.slh").write_text(program(number) + "assert(x == z);\n")
            verify(folder, "--no-cache", "--html", report)
            loads, searches = [], []
            for _ in range(5):
                tab, started = browser.new_page(), time.perf_counter()
                tab.goto(report.as_uri())
                tab.evaluate(NEXT_FRAME)
                loads.append(time.perf_counter() - started)
                if count > 100:
                    started = time.perf_counter()
                    tab.fill("#search", "07777")
                    tab.wait_for_function("() => document.querySelector('details > details:not([hidden])')")
                    searches.append(time.perf_counter() - started)
                tab.close()
            figures = f"{report.stat().st_size / 1e6:.1f} MB, loads in {statistics.median(loads):.2f} s"
            found = f", finds a file in {statistics.median(searches):.2f} s" if searches else ""
            show(f"the page of {count} files", figures + found)
