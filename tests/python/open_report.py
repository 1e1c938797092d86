"""Open a report in headless Chromium at laptop and phone width, and print what it shows as JSON.

Usage: open_report.py PAGE [SCREENSHOT_PREFIX]
"""

import json
import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]

# A figure is drawn if it has a size, labels, and either a picture that decodes or a coloured mark.
UNDRAWN = """async () => {
    const undrawn = [];
    for (const figure of document.querySelectorAll("figure")) {
        const images = [...figure.querySelectorAll("image")];
        await Promise.all(images.map(image => image.decode()));
        const marks = figure.querySelectorAll('circle, polyline:not([stroke="#282828"])');
        const size = figure.querySelector("svg").getBoundingClientRect();
        const isEmpty = !figure.querySelector("text") || !(images.length + marks.length);
        if (size.width < 100 || size.height < 80 || isEmpty)
            undrawn.push(figure.id);
    }
    return undrawn;
}"""

url = Path(sys.argv[1]).resolve().as_uri()
with sync_playwright() as playwright:
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
    page = browser.new_context(offline=True).new_page()
    events = []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("request", lambda request: request.url.startswith((url, "data:")) or events.append(request.url))
    page.goto(url)
    for name, width in (("laptop", 1280), ("phone", 390)):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width, f"too wide for a {name}"
        assert (undrawn := page.evaluate(UNDRAWN)) == [], undrawn
        if len(sys.argv) > 2:
            page.screenshot(path=f"{sys.argv[2]}-{name}.png", full_page=True)
    assert events == [], events
    assert page.locator("script, img, a, iframe").count() == 0
    figures = page.locator("figure").evaluate_all("all => all.map(figure => figure.id)")
    print(json.dumps({"figures": figures, "text": page.locator("body").text_content()}))
