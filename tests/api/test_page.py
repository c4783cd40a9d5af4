import contextlib
import re
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

from enb_scheduler.client import Client, Report
from enb_scheduler.testing import embedded_enodeb
from tests.support import ROOT, address_of, process, report, sites_file, step

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [
    pytest.mark.outside,
    pytest.mark.skipif(not CHROMIUM, reason="the page's tests need Chromium on the PATH"),
]
expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    with (
        sync_playwright() as playwright,
        contextlib.closing(playwright.chromium.launch(executable_path=CHROMIUM)) as browser,
    ):
        yield browser


@pytest.fixture
def page(browser):
    """Fails the test on a script error, or on any request that would leave this machine."""
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        page, faults = context.new_page(), []

        def block(route):
            faults.append(route.request.url)
            route.abort()

        page.on("pageerror", lambda error: faults.append(error))
        context.route(lambda url: not url.startswith("http://127.0.0.1:"), block)
        yield page
    assert faults == []


def picture(page, canvas):
    return page.locator(canvas).evaluate("canvas => canvas.toDataURL()")


def test_from_an_empty_cell_to_a_first_grant(page, http):
    page.goto(str(http.base_url))
    expect(page.locator("#empty")).to_contain_text(f"emulate --scenario freeway --url {http.base_url}")
    report(http, "car")
    with page.expect_response("**/v1/config"):
        page.get_by_label("Algorithm").select_option("bgm-refined")
    page.get_by_role("button", name="Step").click()
    expect(page.locator("#summary")).to_have_text("1 vehicle in 1 cluster")
    expect(page.locator("#empty")).to_be_hidden()
    expect(page.locator("#trends")).to_contain_text("1.26 / 1.26")
    expect(page.locator("#trends")).to_contain_text("0.00%")
    page.get_by_label("Algorithm").select_option("ordered")
    expect(page.locator("#refusal")).to_contain_text("needs a position")
    expect(page.get_by_label("Algorithm")).to_have_value("bgm-refined")


def test_choosing_by_keyboard_and_by_click_shows_on_both_views(page, http):
    for name, x_m in {"a": 0, "b": 100, "c": 400}.items():
        report(http, name, position={"x_m": x_m, "y_m": 0}, sinr_db=[9 if name != "b" else 0] + [0] * 7)
    step(http)
    page.goto(str(http.base_url))
    expect(page.locator("#map-title")).to_have_text("Map")
    expect(page.locator("#grid-summary")).to_contain_text("1 of them reused")
    before = [picture(page, canvas) for canvas in ("#map", "#grid")]
    page.locator("#map").press("ArrowRight")
    expect(page.locator("#grant")).to_contain_text("Subframe 0, subchannel 0")
    expect(page.locator("#rivals")).to_have_text("b")
    expect(page.locator("#reusers")).to_have_text("c")
    assert all(picture(page, canvas) != old for canvas, old in zip(("#map", "#grid"), before, strict=True))
    page.locator("#grid").click(position={"x": 30, "y": 31})
    expect(page.locator("#find")).to_have_value("c")
    expect(page.locator("#rivals")).to_have_text("none")


def test_names_stay_text(page, http):
    name = "<img src=x onerror=alert(1)>"
    http.post(
        "/v1/reports", json={"reports": [{"vehicle_id": each, "clusters": [name, "__proto__"]} for each in (name, "z")]}
    )
    step(http)
    page.goto(str(http.base_url))
    page.fill("#find", "z")
    expect(page.locator("#rivals")).to_have_text(name)
    expect(page.locator("#clusters")).to_contain_text(name)
    assert page.locator("img").count() == 0


def test_it_asks_for_each_token_when_it_is_needed(page, start):
    http = start(vehicle_token="car", operator_token="boss")
    page.goto(str(http.base_url))
    page.get_by_label("This eNodeB needs a token").fill("car")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Step").click()
    page.get_by_label("This needs the operator's token").fill("boss")
    with page.expect_response("**/v1/cycles") as answer:
        page.keyboard.press("Enter")
    assert answer.value.json()["cycle"] == 1


def test_it_shows_a_lost_connection_and_recovers(page):
    def fill(url, names, cycles):
        with Client(url) as client:
            client.report_batch(Report(name, ["a"]) for name in names)
            for _ in range(cycles):
                client.step()

    with embedded_enodeb() as url:
        fill(url, "ab", cycles=5)
        page.goto(url)
        expect(page.locator("#summary")).to_contain_text("2 vehicles")
    expect(page.locator("#lost")).to_be_visible()
    with embedded_enodeb(port=int(url.split(":")[2])):
        fill(url, "abc", cycles=1)
        expect(page.locator("#summary")).to_contain_text("3 vehicles")
        expect(page.locator("#lost")).to_be_hidden()


def test_a_thousand_vehicles_on_a_narrow_screen(page, start):
    http = start(subframes=100, subchannels=7)
    reports = [{"vehicle_id": n, "position": {"x_m": 5 * n, "y_m": n % 6}} for n in range(999)]
    http.post("/v1/reports", json={"reports": [*reports, {"vehicle_id": "x" * 128, "clusters": ["y" * 128]}]})
    step(http)
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(str(http.base_url))
    expect(page.locator("#summary")).to_contain_text("1000 vehicles")
    page.fill("#find", "x" * 128)
    page.get_by_role("button", name="Switch view").click()
    expect(page.locator("#map-title")).to_have_text("Clusters")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_a_page_on_another_site_changes_nothing(page, start):
    victim, elsewhere = start(), start()
    page.goto(f"{elsewhere.base_url}/healthz")
    page.evaluate("url => fetch(url, {method: 'POST', mode: 'no-cors'})", f"{victim.base_url}/v1/cycles")
    assert victim.get("/v1/status").json()["cycle"] == 0
    assert 'enb_refusals_total{status="403"} 1' in victim.get("/metrics").text


def test_the_api_page_works_offline(page, http):
    page.goto(f"{http.base_url}/docs")
    expect(page.locator("body")).to_contain_text("/v1/cycles")


def test_wide_and_idle_grants(page, start):
    http = start(pool="etsi-10mhz", subchannels=None)
    report(http, "a", clusters=["x"], message_bytes=300)
    report(http, "b", clusters=["x"], message_bytes=0)
    step(http)
    page.goto(str(http.base_url))
    expect(page.locator("#grid-summary")).to_contain_text("3 of 4")
    page.locator("#find").fill("a")
    expect(page.locator("#grant")).to_contain_text("subchannels 0 to 2")
    expect(page.locator("#grant")).to_contain_text("MCS 7, 3368 bits, SCI 81407000")
    page.locator("#find").fill("b")
    expect(page.locator("#grant")).to_contain_text("Idle")


def test_shared_subframes_are_marked(page, start):
    http = start(share_subframes=True)
    for name in "abcde":
        report(http, name)
    step(http)
    page.goto(str(http.base_url))
    expect(page.locator("#grid-summary")).to_contain_text("1 subframe shared")
    expect(page.locator("#shared-subframe")).to_be_visible()


@pytest.fixture
def behind_a_prefix(http):
    """A proxy as nginx is by default: it strips /enb, and rewrites Host."""

    class Proxy(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {name: value for name, value in self.headers.items() if name != "Host"}
            path = self.path.removeprefix("/enb") if self.path.startswith("/enb/") else "/outside-the-prefix"
            answer = http.request(self.command, path, content=body, headers=headers)
            self.send_response_only(answer.status_code)
            self.send_header("Content-Type", answer.headers.get("Content-Type"))
            self.end_headers()
            self.wfile.write(answer.content)

        do_GET = do_POST = forward

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}/enb"
        proxy.shutdown()


def test_both_pages_work_behind_a_path_prefix(page, http, behind_a_prefix):
    page.goto(behind_a_prefix + "/")
    expect(page.locator("#empty")).to_contain_text(f"--url {behind_a_prefix}")
    report(http, "car")
    page.get_by_role("button", name="Step").click()
    expect(page.locator("#summary")).to_have_text("1 vehicle in 1 cluster")
    page.get_by_role("link", name="API").click()
    page.locator('[data-path="/v1/status"]').click()
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response("**/v1/status") as answered:
        page.get_by_role("button", name="Execute").click()
    assert (answered.value.url, answered.value.status) == (behind_a_prefix + "/v1/status", 200)


def test_the_map_zooms_and_pans_and_a_click_shows_conflicts_and_subframe(page, http):
    for name, x_m in {"a": 0, "b": 400, "c": 500, "d": 800}.items():
        report(http, name, position={"x_m": x_m, "y_m": 0}, sinr_db=[9 if name in "ab" else -9] * 2 + [0] * 6)
    step(http)
    page.goto(str(http.base_url))
    expect(page.locator("#map-title")).to_have_text("Map")
    box = page.locator("#map").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.click(x, y)
    expect(page.locator("#rivals")).to_have_text("c")
    expect(page.locator("#mates")).to_have_text("a")
    whole = picture(page, "#map")
    page.mouse.wheel(0, -347)  # Twice as large.
    page.mouse.down()
    page.mouse.move(x - 200 * (box["width"] - 48) / 810, y, steps=4)
    page.mouse.up()
    expect(page.locator("#find")).to_have_value("b")
    page.mouse.click(x, y)
    expect(page.locator("#find")).to_have_value("c")
    page.get_by_role("button", name="Fit").click()
    page.mouse.click(x, y)
    assert picture(page, "#map") == whole


def test_a_cell_shows_its_border_and_links_to_its_neighbours(page, start, tmp_path):
    http = start(sites=sites_file(tmp_path, [(0, 0), (1000, 0), (2000, 0), (3000, 0)]), site="s1")
    report(http, "car", position={"x_m": 1000, "y_m": 0})
    step(http)
    page.goto(str(http.base_url))
    expect(page.locator("#site a")).to_have_text(["s0", "s2"])
    expect(page.locator("#site a").first).to_have_attribute("href", "http://s0.invalid/")


def test_the_chosen_vehicle_is_explained(page, start):
    http = start(subframes=1)
    report(http, "<b>a/b".replace("/", "%2F"), clusters=["x"])
    report(http, "urgent", clusters=["x"], priority=1)
    step(http)
    page.goto(str(http.base_url))
    page.fill("#find", "<b>a/b")
    expect(page.locator("#why")).to_contain_text(
        "blocked by 1 vehicle, and has 0 subframes open. It has waited 1 cycle."
    )
    step(http)
    expect(page.locator("#why")).to_contain_text("It has waited 2 cycles.")


def test_links_to_neighbours_move_with_a_testbeds_ports(page, start):
    http = start(sites=ROOT / "docker" / "three-cells" / "sites.toml", site="cell-1")
    page.goto(str(http.base_url))
    expect(page.locator("#site a")).to_have_attribute("href", f"http://127.0.0.1:{http.base_url.port + 1}/")


@pytest.mark.parametrize("flags", [[], ["--cells"], ["--cells", 2]], ids=["one-cell", "cells", "two-cells"])
def test_the_demo_draws_buildings_and_sends_them_once(page, tmp_path, flags):
    town = tmp_path / "town.poly.xml"
    town.write_text('<shapes><poly type="building" shape="20,20 120,20 120,120 20,120"/></shapes>')
    road = ["--scenario", "crossing", "--length-m", 400, "--vehicles", 30]
    with process("demo", "--port", 0, *road, "--buildings", town, *flags) as demo:
        page.goto(address_of(demo))
        expect(page.locator("#building")).to_be_visible()
        north_east, elsewhere = page.locator("#map").evaluate("""canvas => {
            const { width, height } = canvas, counts = [0, 0];
            const pixels = new Uint32Array(canvas.getContext("2d").getImageData(0, 0, width, height).data.buffer);
            pixels.forEach((abgr, at) => {
                if (abgr === 0xffd4dade) counts[at % width > width / 2 && at / width < height / 2 ? 0 : 1]++;
            });
            return counts;
        }""")
        assert north_east > max(1000, 2 * elsewhere)
        with page.expect_response("**/live/state*") as later:
            pass
        assert later.value.json()["buildings_m"] is None
        expect(page.locator("#causes")).to_contain_text("wall")
        page.locator("#map").press("ArrowRight")
        expect(page.locator("#heard")).to_have_text(re.compile(r"Heard by \d+ of \d+"))


def test_the_air_leads_and_a_pause_holds_one_cycle(page, start, tmp_path):
    town = tmp_path / "town.poly.xml"
    town.write_text('<shapes><poly type="building" shape="20,20 180,20 180,180 20,180"/></shapes>')
    http = start(air=True, buildings=town, pool="etsi-10mhz", subchannels=None)

    def drive():
        for name, (x_m, y_m) in {"a": (0, 0), "<b>near": (15, 0), "hidden": (190, 190)}.items():
            report(http, name, position={"x_m": x_m, "y_m": y_m}, message_bytes=190)
        step(http)

    drive()
    drive()
    page.goto(str(http.base_url))
    air = http.get("/v1/status").json()["air"]
    assert air["lost"]["wall"] > air["lost"]["noise"]
    expect(page.locator("#loss")).to_have_text(f"{air['loss_ratio']:.1%}")
    expect(page.get_by_text("Average and worst rate")).to_be_hidden()
    with page.expect_response("**/live/state*hold=2"):
        page.get_by_role("button", name="Pause view").click()
    drive()
    page.fill("#find", "a")
    expect(page.locator("#fates")).to_have_text(re.compile(r"1 missed it: wall .*hidden1 received<b>near"))
    expect(page.locator("#why")).not_to_contain_text("blocked")
    for part in ("#why", "#packet-title", "#grid-summary"):
        expect(page.locator(part)).to_contain_text("cycle 2")
    page.set_viewport_size({"width": 60, "height": 300})
    page.evaluate("new Promise(requestAnimationFrame)")
    page.set_viewport_size({"width": 1280, "height": 900})
    page.get_by_role("button", name="Pause view").click()
    expect(page.locator("#why")).to_contain_text("cycle 3")
