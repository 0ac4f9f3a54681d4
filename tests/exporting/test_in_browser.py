"""Reports in headless Chromium, with no network."""

import math
import shutil

import pytest
from playwright.sync_api import sync_playwright

from trigpoint.client.report import read_page, write_page

NAMES = [
    "A",
    "B",
    "<script>",
    "</script><img src=x onerror=alert(1)>",
    "<!--",
    "{{ 7*7 }}",
    "$& 점",
]
RED = [198, 40, 40]
PIXELS = """([colour, x, y, reach]) => {
    const canvas = document.querySelector(".sheet > canvas");
    const box = [x - reach, y - reach, 2 * reach, 2 * reach];
    const data = canvas.getContext("2d").getImageData(...box).data;
    let count = 0;
    for (let at = 0; at < data.length; at += 4) {
        count += data[at + 3] > 150 && colour.every((c, k) => Math.abs(data[at + k] - c) < 25);
    }
    return count;
}"""


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program,
            args=["--disable-gpu", "--disable-quic"],
        )


@pytest.fixture
def show(browser, tmp_path):
    """Opens a network's report. Any error, dialog or request then fails the test."""
    context = browser.new_context(offline=True, has_touch=True)
    faults, path = [], tmp_path / "report.html"

    def open_report(net, language="en"):
        write_page(read_page(net.db.connection, net.name, language=language), path)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url != path.as_uri() and faults.append(request))
        page.goto(path.as_uri())
        return page

    yield open_report
    context.close()
    assert not faults


@pytest.fixture(scope="module")
def hostile(braced):
    net = braced("<b>net</b>", NAMES)
    number = net.adjust().id
    net.db.rows("SELECT trigpoint.robustness(%s), trigpoint.find_blunders(%s)", number, number)
    return net


def settle(page):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")


def place(page, name):
    """Where a station is drawn on the canvas."""
    settle(page)
    return page.evaluate(
        "(name) => ['x', 'y'].map((axis) => networkMap.at[axis][networkMap.index.get(name)])", name
    )


def corner(page):
    canvas = page.locator(".sheet > canvas")
    canvas.scroll_into_view_if_needed()
    box = canvas.bounding_box()
    return box["x"], box["y"]


def column(page, table, number):
    return page.locator(f"#{table} tbody td:nth-child({number})").all_inner_texts()


@pytest.mark.parametrize("language", ["en", "ko"])
def test_names_that_look_like_markup_stay_text(show, hostile, language):
    page = show(hostile, language)
    assert sorted(column(page, "coordinates", 1)) == sorted(NAMES)
    assert page.inner_text("h1") == "<b>net</b>"
    assert "<script>–<!--" in page.inner_text("main > :first-child")
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_the_map_has_north_up_and_the_suspect_line_red(show, hostile):
    page = show(hostile)
    (ax, ay), (bx, _), (cx, cy), (ex, ey) = (place(page, NAMES[k]) for k in (0, 1, 2, 4))
    metre = (bx - ax) / 900
    assert metre > 0
    assert (ex - ax, ay - ey) == pytest.approx((300 * metre, 1100 * metre), abs=0.2)
    middle = [RED, round((cx + ex) / 2), round((cy + ey) / 2), 3]
    assert page.evaluate(PIXELS, middle) > 3
    page.get_by_label("Suspect observations").uncheck()
    settle(page)
    assert page.evaluate(PIXELS, middle) == 0


def test_an_arrow_is_as_long_as_its_scale_says_and_points_its_way(show, incheon):
    page = show(incheon)
    (row,) = incheon.view("discrepancy", "station = '단15' AND system = 'central'")
    x, y = place(page, "단15")
    bars = page.evaluate("scalesOf(networkMap.layers, networkMap.view.scale)")
    (bar,) = (bar for bar in bars if "central" in bar["label"])
    assert bar["text"] == f"{bar['metres'] * 1000:g} mm"
    size = bar["pixels"] / bar["metres"]

    def ink(share):
        at = round(x + share * size * row["d_east"]), round(y - share * size * row["d_north"])
        return page.evaluate(PIXELS, [[21, 101, 192], *at, 2])

    assert ink(0.5) and ink(0.95)
    assert not ink(1.12) and not ink(-0.5)


def test_an_ellipse_lies_along_its_azimuth(show, hostile):
    page = show(hostile)
    (row,) = hostile.view("adjusted_station", "station = '<!--'")
    x, y = place(page, "<!--")
    bars = page.evaluate("scalesOf(networkMap.layers, networkMap.view.scale)")
    (size,) = (bar["pixels"] / bar["metres"] for bar in bars if "ellipses" in bar["label"])
    for label in ("Strain in triangles", "Suspect observations", "Stations"):
        page.get_by_label(label, exact=True).uncheck()
    settle(page)

    def ink(length, azimuth):
        east, north = (size * length * part(math.radians(azimuth)) for part in (math.sin, math.cos))
        return page.evaluate(PIXELS, [[21, 101, 192], round(x + east), round(y - north), 2])

    assert ink(row["semi_major_95"], row["azimuth"] + 180)
    assert ink(row["semi_minor_95"], row["azimuth"] + 90)
    assert not ink(row["semi_major_95"], row["azimuth"] + 90)


def test_the_mouse_pans_and_zooms_about_the_pointer(show, hostile):
    page = show(hostile)
    left, top = corner(page)
    a, b = place(page, "A"), place(page, "B")
    page.mouse.move(left + a[0], top + a[1])
    page.mouse.down()
    page.mouse.move(left + a[0] + 40, top + a[1] - 30)
    page.mouse.up()
    moved = [a[0] + 40, a[1] - 30]
    assert place(page, "A") == pytest.approx(moved, abs=1)
    page.mouse.wheel(0, -300)
    settle(page)
    assert place(page, "A") == pytest.approx(moved, abs=2)
    assert place(page, "B")[0] - moved[0] > 1.5 * (b[0] - a[0])
    page.get_by_label("Show all").click()
    assert place(page, "B") == pytest.approx(b)


def test_two_fingers_zoom_as_far_as_they_spread(show, hostile):
    page = show(hostile)
    left, top = corner(page)
    before = place(page, "B")[0] - place(page, "A")[0]
    session = page.context.new_cdp_session(page)
    for kind, reach in (("touchStart", 50), ("touchMove", 100), ("touchEnd", None)):
        fingers = [{"x": left + 300 + s * reach, "y": top + 200} for s in (-1, 1) if reach]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert place(page, "B")[0] - place(page, "A")[0] == pytest.approx(2 * before, rel=0.02)


def test_columns_sort_as_numbers_with_empty_cells_last(show, hostile):
    page = show(hostile)
    heading = page.locator("#observations th").nth(7)
    assert heading.inner_text().strip() == "w"
    for descending in (False, True):
        heading.click()
        *tested, first_blank, second_blank = column(page, "observations", 8)
        assert (first_blank, second_blank) == ("", "")
        assert list(map(float, tested)) == sorted(map(float, tested), reverse=descending)


@pytest.mark.parametrize("language", ["en", "ko"])
def test_traverses_and_designs_are_drawn_and_tabulated(show, traversed, designed, language):
    page = show(traversed, language)
    assert column(page, "misclosures", 2) == ["-13.0"] * 5
    assert "193°56′13.00″" in column(page, "traverse_stations", 4)
    page = show(designed, language)
    assert column(page, "criteria", 4)[1] == "30.74"
    assert page.evaluate(PIXELS, [[27, 127, 75], 450, 450, 450]) > 50


def test_printing_shows_every_page_of_a_table(show, designed):
    page = show(designed)
    lines = len(designed.view("design_line"))
    assert len(column(page, "lines", 1)) < lines
    page.evaluate(
        """addEventListener("beforeprint", () => {
               window.printed = document.querySelectorAll("#lines tbody tr").length })"""
    )
    assert page.pdf().startswith(b"%PDF")
    assert page.evaluate("printed") == lines


def test_a_large_network_is_paged_filtered_and_found_on_the_map(show, net, cli):
    cli("simulate", net.name, "--stations", 800)
    net.db.value("SELECT trigpoint.adjust(%s)", net.name)
    page = show(net)
    assert "chance alone" in page.inner_text("#verdict")
    assert page.locator("tr").count() < 200
    rows = net.view("adjusted_observation")
    assert f"of {len(rows):,}" in page.inner_text("#observations .pager")
    page.locator("#observations th", has_text="Residual").click()
    assert float(column(page, "observations", 7)[0]) == round(
        1000 * min(row["residual"] for row in rows), 1
    )
    name = max(row["to_station"] for row in rows)
    page.fill("#coordinates input", name)
    assert column(page, "coordinates", 1) == [name]
    page.click("#coordinates tbody a")
    box = page.locator(".sheet > canvas").bounding_box()
    assert place(page, name) == pytest.approx([box["width"] / 2, box["height"] / 2], abs=1)
