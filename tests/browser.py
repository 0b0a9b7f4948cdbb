"""Opens a report in headless Chromium, and checks what a reader would see there."""

import contextlib
import functools
import os
import shutil
from pathlib import Path

import pytest

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
needs_browser = pytest.mark.skipif(BROWSER is None, reason="there is no chromium on PATH")

# The end of the tests closes this.
RUNNING = contextlib.ExitStack()

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]

_INSPECT = """() => {
  const charts = [...document.querySelectorAll('figure')].map(figure => {
    const svg = figure.querySelector('svg'), frame = svg.getBoundingClientRect();
    const texts = [...svg.querySelectorAll('text')].filter(text => text.textContent.trim())
      .map(text => ({text: text.textContent, box: text.getBoundingClientRect()}));
    const faults = [];
    texts.forEach(({text, box}, position) => {
      if (box.left < frame.left - 2 || box.right > frame.right + 2 ||
          box.top < frame.top - 2 || box.bottom > frame.bottom + 2)
        faults.push(`"${text}" is cut off`);
      for (const other of texts.slice(0, position)) {
        const wide = Math.min(box.right, other.box.right) - Math.max(box.left, other.box.left);
        const high = Math.min(box.bottom, other.box.bottom) - Math.max(box.top, other.box.top);
        if (wide > 1 && high > 3) faults.push(`"${text}" overlaps "${other.text}"`);
      }
    });
    // Matplotlib clips data to their axes, and keeps the grid within the axis groups.
    const marks = [...svg.querySelectorAll('[clip-path]')]
      .filter(mark => !mark.closest('[id*="matplotlib.axis"]'))
      .filter(mark => mark.getBBox().width + mark.getBBox().height > 0);
    if (!marks.length || frame.height < 50) faults.push('nothing is drawn');
    const caption = figure.querySelector('figcaption').textContent;
    return {caption, texts: texts.map(({text}) => text), faults};
  });
  return {charts, text: document.body.innerText, scripts: document.scripts.length,
          is_too_wide: document.documentElement.scrollWidth > window.innerWidth};
}"""


@functools.cache
def _browser():
    """Starting one takes longer than most tests, so all share it."""
    from playwright.sync_api import sync_playwright

    playwright = RUNNING.enter_context(sync_playwright())
    return RUNNING.enter_context(playwright.chromium.launch(executable_path=BROWSER, args=_FLAGS))


@contextlib.contextmanager
def opened(path, other_faults=()):
    """Give a Playwright page, and assert afterwards that it had no error and requested nothing.

    Set PDES_SCREENSHOTS to a folder to keep a picture of each page there.
    """
    path, faults = Path(path).resolve(), []

    def note_request(request):
        if request.url != path.as_uri() and not request.url.startswith("data:"):
            faults.append(f"it requests {request.url}")

    def note_message(message):
        if message.type in ("error", "warning"):
            faults.append(f"the console says: {message.text}")

    with _browser().new_page(viewport={"width": 1100, "height": 800}, offline=True) as page:
        page.on("request", note_request)
        page.on("console", note_message)
        page.on("pageerror", lambda error: faults.append(f"it fails with: {error}"))
        page.goto(path.as_uri())
        yield page
        if folder := os.environ.get("PDES_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{path.parent.name}.png"), full_page=True)
    assert not [*faults, *other_faults], "\n".join([*faults, *other_faults])


def check_page(path):
    """Assert that a report is sound, and return its `text` and its `charts`.

    Sound means: no script, no console error, no request for anything else, and at least one chart,
    each with data drawn and with no text cut off or overlapping. A chart has `caption` and `texts`.
    """
    faults = []
    with opened(path, faults) as page:
        seen = page.evaluate(_INSPECT)
        faults += [f"{c['caption'][:40]}: {fault}" for c in seen["charts"] for fault in c["faults"]]
        faults += ["it has no chart"] * (not seen["charts"])
        faults += ["it has a script"] * seen["scripts"]
        faults += ["it is wider than the window"] * seen["is_too_wide"]
    return seen
