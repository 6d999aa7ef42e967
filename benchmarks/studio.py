"""How soon the studio shows a change, on a warm cache, measured in Chromium.

    python -m benchmarks.studio demo/cockatoo.mp4 [key=value ...]

Each figure runs from the input event to the new picture, or outline, being drawn. The clip needs a
subject at `--point` on its middle frame.
"""

from __future__ import annotations

import argparse
import contextlib
import shutil
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from focuspull.pipeline.job.loading import Layer, merge, override_layer
from focuspull.pipeline.studio.server import running

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]

REST_MS = 3000

STOPWATCH = """() => {
  const picture = document.querySelector("#picture");
  let began = null;
  window.laps = [];
  window.drawn = 0;
  for (const type of ["keydown", "pointerdown"]) {
    addEventListener(type, (event) => (began = event.timeStamp), true);
  }
  new MutationObserver(async () => {
    const { state } = await import("./state.js");
    if (state.shown === window.shown || state.shown.behind || !state.shown.draft) return;
    window.shown = state.shown;
    window.drawn += 1;
    if (began !== null) laps.push(performance.now() - began);
    began = null;
  }).observe(picture, { attributes: true });
  const outline = document.querySelector("#outline");
  new MutationObserver(() => {
    if (began === null || outline.dataset.state === "none") return;
    laps.push(performance.now() - began);
    began = null;
  }).observe(outline, { attributes: true });
}"""


@contextlib.contextmanager
def studio_page(
    layer: Layer, job: Path | None = None, size: tuple[int, int] = (1440, 900)
) -> Iterator[Page]:
    """The page, once the whole clip has its depth."""
    with running(layer, job) as (address, _), sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
        page = browser.new_page(viewport={"width": size[0], "height": size[1]})
        page.set_default_timeout(3_600_000)
        page.goto(address)
        settle(page)
        yield page
        browser.close()


def settle(page: Page) -> None:
    page.wait_for_selector("#timeline[data-whole=true]")
    page.wait_for_selector("#picture[data-ready=true][data-draft=false]")


def click(page: Page, selector: str, x: float, y: float) -> None:
    box = page.locator(selector).bounding_box()
    assert box is not None
    page.mouse.click(box["x"] + x * box["width"], box["y"] + y * box["height"])


def pick(page: Page, turn: int, x: float, y: float) -> None:
    """Click on a frame that has been prepared, and take the new subject back."""
    click(page, "#ruler", 0.5, 0.5)
    page.wait_for_timeout(REST_MS)
    settle(page)
    page.evaluate("turn => laps.length = turn", turn)
    click(page, "#picture", x + turn / 2000, y)
    page.wait_for_selector(".subject")
    page.keyboard.press("Control+z")
    page.wait_for_timeout(REST_MS)
    page.evaluate("turn => laps.length = turn + 1", turn)


def laps(page: Page, act: Callable[[int], None], count: int) -> list[float]:
    page.evaluate("laps.length = 0")
    for turn in range(count):
        act(turn)
        while page.evaluate("laps.length") <= turn:
            page.wait_for_timeout(50)
    return page.evaluate("laps")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip")
    parser.add_argument("settings", nargs="*", metavar="key=value")
    parser.add_argument("--count", type=int, default=10, help="changes of each kind")
    parser.add_argument("--point", type=float, nargs=2, default=(0.5, 0.5), metavar=("X", "Y"))
    args = parser.parse_args()
    with studio_page(merge({"input": args.clip}, *map(override_layer, args.settings))) as page:
        page.evaluate(STOPWATCH)
        page.get_by_label("Play new pulls").uncheck()
        amount = page.get_by_role("slider", name="Amount")
        changes: dict[str, Callable[[int], None]] = {
            "jump to a frame": lambda turn: click(page, "#ruler", (0.5 + 0.38 * turn) % 0.9, 0.5),
            "blur slider": lambda turn: amount.press("ArrowRight"),
            "outline of a click": lambda turn: pick(page, turn, *args.point),
        }
        print("| Change | Median, ms | Slowest, ms |\n|---|---|---|")
        for name, act in changes.items():
            times = laps(page, act, args.count)
            print(f"| {name} | {statistics.median(times):.0f} | {max(times):.0f} |", flush=True)
        settle(page)
        page.wait_for_timeout(REST_MS)
        for button in ("Loop", "Play or pause"):
            page.get_by_role("button", name=button).click()
        clock = "[drawn, performance.now()]"
        before, began = page.evaluate(clock)
        page.wait_for_timeout(3000)
        after, ended = page.evaluate(clock)
        print(f"\nPlayback shows {1000 * (after - before) / (ended - began):.1f} frames a second.")


if __name__ == "__main__":
    main()
