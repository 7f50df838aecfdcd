"""The report in headless Chromium."""

import itertools
import json
import math
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from rollsieve.pipelines.cli import main
from rollsieve.pipelines.cli.report import write_report
from support.browser import OFFLINE_CHROMIUM
from support.services import wait_for

HOSTILE = '</script><img src=x onerror="document.title=1"><!-- $digest'


@pytest.fixture
def open_report(tmp_path):
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium")
        assert chromium, "these tests need chromium on the PATH"
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE_CHROMIUM).new_page(offline=True)
        page.set_default_timeout(120_000)
        problems, requests, opened = [], [], []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
        page.on("request", lambda request: requests.append(request.url))

        def open_report(summaries, checkins=None):
            if checkins:
                write_report(str(summaries), str(tmp_path / "report.html"), str(tmp_path), checkins=checkins)
            else:
                assert main(["report", str(summaries), "-o", str(tmp_path / "report.html")]) == 0
            opened.append((tmp_path / "report.html").as_uri())
            page.goto(opened[-1])
            return page

        yield open_report
        assert (problems, requests) == ([], opened)


def summarize(folder, pipeline, rows, *flags, output="out.jsonl"):
    (folder / "in").write_text("".join(json.dumps(row) + "\n" for row in rows))
    assert main([pipeline, f"--input={folder / 'in'}", f"--output={folder / output}", *flags]) == 0
    return folder / output


def column(page, number):
    return page.locator(f"#items td:nth-child({number})").all_text_contents()


def pixels(page):
    return page.evaluate("document.getElementById('plane').toDataURL()")


def test_another_view_opens_at_the_same_key_and_time_with_its_own_panels(open_report, tmp_path):
    def summary(view, key, end, **further):
        items = [{"id": f"{view} {key} {end}", "time": None, "gain": 1, "data": None}]
        figures = {"window_start": 0, "window_end": end, "events": 1, "value": 1, "upper_bound": 1}
        return json.dumps({"view": view, "key": key, "items": items, "entered": [], "left": [], **figures, **further})

    lines = [summary("long", key, end, rising=[]) for key in "ab" for end in (4, 8, 12)]
    lines += [summary("short", key, end) for key in "ab" for end in range(1, 13)] + [summary("whole", None, 12)]
    (tmp_path / "out.jsonl").write_text("\n".join(lines))
    page = open_report(tmp_path / "out.jsonl")
    assert page.locator("#view option").all_text_contents() == ["long", "short", "whole"]
    page.select_option("#key", "b")
    shown = []
    for view in ("long", "short", "whole"):
        page.select_option("#view", view)
        shown.append((*column(page, 2), page.is_visible("#key"), page.is_visible("#rising")))
    assert shown == [("long b 8", True, True), ("short b 8", True, False), ("whole None 12", False, False)]


def test_the_slider_and_the_key_choose_the_summary_and_names_stay_text(open_report, tmp_path):
    places = [("a", 0, "Pier"), ("a", 1, HOSTILE), ("a", 2, "Mill"), (HOSTILE, 0, "Gate")]
    rows = [{"city": c, "time": 86_400 * day, "place": p, "lat": 50 + day, "lon": 9} for c, day, p in places]
    page = open_report(
        summarize(tmp_path, "checkins", rows, "--objective=logdet", "--key=city", "--window=2d", "--slide=1d")
    )
    assert page.locator("#key option").all_text_contents() == [HOSTILE, "a"]
    assert page.is_hidden("#view")
    page.select_option("#key", index=1)
    page.fill("#slider", "1")
    before = pixels(page)
    page.press("#slider", "ArrowRight")
    assert page.text_content("#window") == "1970-01-02 to 1970-01-04 UTC"
    assert column(page, 2) == ["Mill", HOSTILE]
    assert (page.text_content("#entered"), page.text_content("#left")) == ("Mill", "Pier")
    moved = pixels(page)
    assert moved != before
    page.hover("#plane")
    page.mouse.wheel(0, -300)
    wait_for(lambda: pixels(page) != moved, "the zoom")
    assert (page.title(), page.locator("img").count()) == ("out.jsonl", 0)


def test_vectors_from_an_avro_file_are_drawn_in_a_plane(open_report, tmp_path):
    page = open_report(summarize(tmp_path, "clicks", [[1, 0, 0], [0, 1, 0], [0, 0, 1]], output="out.avro"))
    assert page.is_visible("#plane")
    assert sorted(column(page, 5)) == ["0, 0, 1", "0, 1, 0", "1, 0, 0"]


def test_ten_thousand_summaries_of_sets_show_one_table_at_a_time(open_report, tmp_path):
    page = open_report(summarize(tmp_path, "sets", [[f"t{i}"] for i in range(10_000)], "--window=5", "--slide=1"))
    page.press("#slider", "End")
    assert sorted(column(page, 5)) == [f"t{i}" for i in range(9995, 10_000)]
    assert not page.is_visible("#plane")
    elements = page.locator("*").count()
    page = open_report(summarize(tmp_path, "sets", [[f"t{i}"] for i in range(20)], "--window=5", "--slide=1"))
    page.press("#slider", "End")
    assert elements == page.locator("*").count()


def pick(id, stands_for, **data):
    return {"id": id, "time": None, "gain": stands_for / 10, "stands_for": stands_for, "data": data}


def write_summaries(folder, windows):
    """Tumbling windows of 1,000 events, as an objective that estimates writes them."""
    lines, before = [], []
    for number, items in enumerate(windows):
        ids = [item["id"] for item in items]
        summary = {"key": None, "window_start": 1000 * number, "window_end": 1000 * number + 1000, "events": 1000}
        summary |= {"value": sum(item["gain"] for item in items), "upper_bound": 1000, "items": items}
        summary |= {"entered": [id for id in ids if id not in before], "left": [id for id in before if id not in ids]}
        lines.append(json.dumps(summary) + "\n")
        before = ids
    (folder / "out.jsonl").write_text("".join(lines))
    return folder / "out.jsonl"


def theme(number, id, stands_for, text):
    return pick(id, stands_for, features=[float(n == number) for n in range(384)], text=text)


def is_painted(page, canvas, x, y):
    read = "([id, x, y]) => document.getElementById(id).getContext('2d').getImageData(x, y, 1, 1).data[3]"
    return page.evaluate(read, [canvas, round(x), round(y)]) > 0


def test_picks_show_their_text_and_share_and_the_value_is_an_estimate(open_report, tmp_path):
    first = [theme(0, 1, 600, "Where is my card"), theme(1, 2, 100, "Why this fee")]
    second = [theme(0, 1001, 500, "My card is late"), theme(2, 1002, 250, HOSTILE)]
    page = open_report(write_summaries(tmp_path, [first, second]))
    assert column(page, 2) == ["My card is late", HOSTILE]
    assert (column(page, 3), column(page, 5)) == (["50% about 500", "25% about 250"], ["", ""])
    assert page.locator("td[data-note=new]").all_text_contents() == [HOSTILE]
    assert page.inner_text("#entered").splitlines() == [HOSTILE, "1 swapped for a similar pick"]
    page.click("#left summary")
    assert page.inner_text("#left").splitlines()[::2] == ["Why this fee", "Where is my card"]
    assert page.text_content("#figures") == "1,000 events, value about 75, upper bound 1,000"
    assert not page.is_visible("#bound-legend")
    colours = page.locator(".badge").evaluate_all("all => all.map(each => getComputedStyle(each).backgroundColor)")
    page.press("#slider", "Home")
    assert page.locator(".badge").first.evaluate("each => getComputedStyle(each).backgroundColor") == colours[0]
    assert colours[0] != colours[1]
    assert (page.title(), page.locator("img").count()) == ("out.jsonl", 0)


def test_one_burst_in_ten_thousand_summaries_is_drawn_and_a_click_goes_to_it(open_report, tmp_path):
    windows = [[pick(10 * n + t, 100, tokens=[f"{t}-{n // 300}"]) for t in range(2)] for n in range(10_000)]
    windows[7001].append(pick(9, 700, tokens=["outage"], text=HOSTILE))
    page = open_report(write_summaries(tmp_path, windows))
    row = page.evaluate("shareLayout.rows.findIndex((row) => row.peak.index === 7001)")
    x = page.evaluate("shareLayout.columns.find((column) => column.summaries.includes(state.summaries[7001])).x")
    y = page.evaluate("row => baseline(row)", row) - 12
    assert (is_painted(page, "shares", x, y), is_painted(page, "shares", x + 20, y)) == (True, False)
    page.hover("#shares", position={"x": x, "y": y})
    assert page.locator("#tooltip > *").all_text_contents() == [
        HOSTILE,
        "70%, about 700 events",
        "Events 7,001,000 to 7,002,000",
    ]
    page.click("#shares", position={"x": x, "y": y})
    assert page.locator("tr.focus td:nth-child(2)").all_text_contents() == [HOSTILE]
    page.click("#shorter")
    first, last = page.evaluate("state.range")
    assert first < 7001 < last < first + 4000
    assert page.locator("img").count() == 0


def test_the_page_opens_on_what_rose_and_a_theme_without_a_pick_keeps_its_row(open_report, tmp_path):
    usual = [["fee", "charged"]] * 60 + [["card", "lost"]] * 40
    rows = usual * 7 + [["fee", "charged"]] * 10 + [[HOSTILE]] * 90 + [[HOSTILE]] * 100 + usual * 3
    flags = "--objective=exemplars", "--window=400", "--slide=100", "--k=2", "--themes", "--rising=100"
    page = open_report(summarize(tmp_path, "sets", rows, *flags, output="out.avro"))
    assert page.text_content("#window") == "Events 400 to 800"
    assert page.locator("#rises li > *").all_text_contents() == [HOSTILE, "about 90 events, none expected"]
    assert page.locator("#rising").bounding_box()["y"] < page.locator("#shares").bounding_box()["y"]
    assert (page.is_enabled("#earlier-rise"), page.locator("img").count()) == (False, 0)
    page.press("#slider", "ArrowRight")
    dormant = "state.current.dormant.map(({ item, standsFor }) => [labelOf({ item }), standsFor])"
    assert page.evaluate(dormant) == [["card, lost", 80]]
    page.press("#slider", "Home")
    assert page.text_content("#rises") == "Nothing"
    page.click("#later-rise")
    assert page.text_content("#window") == "Events 400 to 800"


def area(id, busiest, lat, lon):
    return pick(id, 50, lat=lat, lon=lon, busiest=busiest, name=f"Square {busiest}")


@pytest.mark.parametrize(("width", "scheme"), [(1280, "light"), (360, "dark")])
@pytest.mark.parametrize("view", ["map", "scatter"])
def test_crowded_and_far_off_picks_all_stay_readable(open_report, tmp_path, view, width, scheme):
    points = [(40.75 + 0.0001 * (n // 2), -74.0) for n in range(9)] + [(-33.9, 151.2)]
    if view == "map":
        items = [area(n, str(n), *point) for n, point in enumerate(points)]
    else:
        items = [pick(n, 50, features=point, text=f"Square {n}") for n, point in enumerate(points)]
    page = open_report(write_summaries(tmp_path, [items]))
    page.emulate_media(color_scheme=scheme)
    page.set_viewport_size({"width": width, "height": 1400})
    wait_for(lambda: page.evaluate("element('plane').width === element('plane').clientWidth"), "the new layout")
    markers = page.evaluate("plane.markers.map(({ spot, radius }) => [spot.x, spot.y, radius])")
    assert all(math.dist(a[:2], b[:2]) >= a[2] + b[2] for a, b in itertools.combinations(markers, 2))
    named = []
    for x, y, _ in markers:
        page.hover("#plane", position={"x": x, "y": y})
        named.append(page.text_content("#tooltip b"))
    assert named == [f"Square {n}" for n in range(10)]
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_an_area_whose_pick_changes_has_neither_entered_nor_left(open_report, tmp_path):
    windows = [[area(1, "a", 50, 9), area(2, "b", 51, 9)], [area(3, "a", 50.001, 9), area(4, "c", 52, 9)]]
    page = open_report(write_summaries(tmp_path, windows))
    assert (page.text_content("#entered"), page.text_content("#left")) == ("Square c", "Square b")


def test_a_street_of_checkins_is_drawn_where_it_lies_at_any_zoom(open_report, tmp_path):
    street = (np.full(5000, 50.0012), np.linspace(8.99, 9.01, 5000))
    page = open_report(write_summaries(tmp_path, [[area(1, "a", 50, 9)]]), checkins=[street])
    box = page.locator("#plane").bounding_box()
    for _ in range(3):
        north = 0.0012 * page.evaluate("plane.lens.scale")
        painted = [is_painted(page, "plane", box["width"] / 2 - 30, box["height"] / 2 + y) for y in (-north, north)]
        assert painted == [True, False]
        page.click("#nearer")


def test_the_coarse_cells_of_a_worldwide_input_do_not_veil_the_city(open_report, tmp_path):
    world = np.random.default_rng(0).uniform((0, -40), (80, 60), (40_000, 2))
    page = open_report(write_summaries(tmp_path, [[area(1, "a", 50.9, 9.1)]]), checkins=[world.T])
    assert page.evaluate("state.grids[0].cell") >= 1
    painted = [is_painted(page, "plane", 60 + 17 * n, 60 + 13 * n) for n in range(10)]
    assert sum(painted) <= 2  # the graticule may cross some


def visits(hour, page, users, **fields):
    return [{"time": 3600 * hour + 1, "user": f"u{user}", "page": page, **fields} for user in users]


@pytest.mark.parametrize("output", ["out.jsonl", "out.avro"])
def test_reach_is_shown_in_users(open_report, tmp_path, output):
    steady = [
        row for hour in range(4) for row in visits(hour, "/home", range(100)) + visits(hour, HOSTILE, range(90, 120))
    ]
    rows = steady + visits(3, "/flood", range(200, 260)) + visits(3, "/map", [999] * 300)
    flags = "--user=user", "--id=page", "--window=4h", "--slide=1h", "--rising=1h", "--k=3"
    page = open_report(summarize(tmp_path, "clicks", rows, *flags, output=output))
    assert page.text_content("#figures") == "880 events. The picks reach about 180 of 181 users (99%)"
    assert column(page, 2) == ["/home", "/flood", HOSTILE]
    assert column(page, 3) == ["100 users adds 100", "60 users adds 60", "30 users adds 20"]
    assert page.locator("#rises li").all_text_contents() == ["/floodabout 60 users, none expected"]
    assert page.locator(".legend span").all_text_contents() == ["users reached", "audience"]
    rows_of_chart = "shareLayout.rows.map((ridge) => [ridge.name, ridge.peak.standsFor])"
    assert dict(page.evaluate(rows_of_chart)).items() >= {"/home": 100, "/flood": 60, HOSTILE: 30}.items()


def test_places_that_reach_users_are_named_on_the_map(open_report, tmp_path):
    (tmp_path / "names.csv").write_text("id,name\n1,Pier\n2,Mill\n")
    rows = visits(0, 1, range(5), lat=50, lon=9) + visits(0, 2, range(4, 7), lat=50.1, lon=9.1)
    flags = "--objective=reach", "--id=page", "--window=1h", "--themes", f"--names={tmp_path / 'names.csv'}"
    page = open_report(summarize(tmp_path, "checkins", rows, *flags))
    assert column(page, 3) == ["5 users adds 5", "3 users adds 2"]
    assert page.evaluate("plane.markers.map(({ content }) => content)") == ["Pier", "Mill"]
