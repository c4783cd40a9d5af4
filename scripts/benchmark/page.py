import shutil

from playwright.sync_api import sync_playwright

from harness import enodeb
from load import holds_at

RECORD_FRAMES = """() => {
  window.frames_ms = [];
  const tick = (now) => { frames_ms.push(now); requestAnimationFrame(tick); };
  requestAnimationFrame(tick);
}"""


def watching_a_thousand_vehicles():
    if not (chromium := shutil.which("chromium")):
        print("Skipped: it needs Chromium.")
        return
    with enodeb() as (url, _), sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto(url)
        page.wait_for_timeout(2000)
        page.evaluate(RECORD_FRAMES)
        holds_at(url, 1000)
        gaps_ms = sorted(page.evaluate("frames_ms.slice(1).map((now, index) => now - frames_ms[index])"))
        shown = page.locator("#summary").text_content()
    slow_ms = gaps_ms[-len(gaps_ms) // 100]
    print(f"{shown}; {1000 * len(gaps_ms) / sum(gaps_ms):.0f} frames/s, 99% of them within {slow_ms:.0f} ms")
