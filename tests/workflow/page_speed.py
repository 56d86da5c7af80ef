"""How a page with two backplots of 100,000 moves each behaves in headless Chromium, with no graphics card.

python tests/workflow/page_speed.py
"""

import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from browser import Browser
from workshop import holes, spiral

import gcodeopt
from gcodeopt.report.pages import optimize_pictures


def seconds(action, times=1):
    def once(step):
        started_s = time.perf_counter()
        action(step)
        return time.perf_counter() - started_s

    return median(map(once, range(times)))


def measure(browser, page):
    return [
        seconds(lambda _: (browser.open(page), browser.next_frame())),
        seconds(lambda step: browser.set("clock", 1990 - step), 5),
        seconds(lambda _: browser.mouse("mouseWheel", 300, 450, deltaX=0, deltaY=-40), 9),
    ]


def main():
    programs = {"One spiral": spiral(100_000), "33,000 holes in random order": holes(0, 33_333, side=200)}
    print("| Program | Page, MB | Opening, s | Slider step, s | Zoom step, s |\n|---|---:|---:|---:|---:|")
    with TemporaryDirectory() as folder:
        browser, page = Browser("chromium", folder), Path(folder, "page.html")
        for name, text in programs.items():
            size = page.write_bytes(optimize_pictures(gcodeopt.optimize(text), text, None, name).html())
            print(f"| {name} | {size / 1e6:.1f} |", *(f"{took_s:.2f} |" for took_s in measure(browser, page)))
        browser.close()


if __name__ == "__main__":
    main()
