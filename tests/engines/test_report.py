"""The report in headless Chromium."""

import json
import shutil

import pytest
from playwright.sync_api import sync_playwright

from rollsieve.pipelines.cli import main
from support.services import wait_for

HOSTILE = '</script><img src=x onerror="document.title=1"><!-- $digest'
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture
def open_report(tmp_path):
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium")
        assert chromium, "these tests need chromium on the PATH"
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page(offline=True)
        problems, requests = [], []
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
        page.on("request", lambda request: requests.append(request.url))

        def open_report(summaries):
            assert main(["report", str(summaries), "-o", str(tmp_path / "report.html")]) == 0
            page.goto((tmp_path / "report.html").as_uri())
            return page

        yield open_report
        assert (problems, len(requests)) == ([], 1)


def summarize(folder, pipeline, rows, *flags, output="out.jsonl"):
    (folder / "in").write_text("".join(json.dumps(row) + "\n" for row in rows))
    assert main([pipeline, f"--input={folder / 'in'}", f"--output={folder / output}", *flags]) == 0
    return folder / output


def column(page, number):
    return page.locator(f"#items td:nth-child({number})").all_text_contents()


def pixels(page):
    return page.evaluate("document.getElementById('plane').toDataURL()")


def test_the_slider_and_the_key_choose_the_summary_and_names_stay_text(open_report, tmp_path):
    places = [("a", 0, "Pier"), ("a", 1, HOSTILE), ("a", 2, "Mill"), (HOSTILE, 0, "Gate")]
    rows = [{"city": c, "time": 86_400 * day, "place": p, "lat": 50 + day, "lon": 9} for c, day, p in places]
    page = open_report(
        summarize(tmp_path, "checkins", rows, "--objective=logdet", "--key=city", "--window=2d", "--slide=1d")
    )
    assert page.locator("#key option").all_text_contents() == [HOSTILE, "a"]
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
    wait_for(lambda: pixels(page) != moved, "the zoom", 10)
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
    assert page.locator("*").count() < 100
