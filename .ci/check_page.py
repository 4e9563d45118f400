"""Use the page of a summary as a reader would, in headless Chromium."""

import itertools
import os

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from sklearn.feature_extraction.text import TfidfVectorizer

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.inspection import _page, calibrate_threshold, summarize

AWKWARD = [
    "</script><script>window.hacked = 1</script>",
    "<img src=missing.png onerror='window.hacked = 1'><!--<script>",
    "\"quotes\" 'and' `more` &amp; ${x} $data \\u003c",
    "שלום עולם 123!",
    "\u202eoverridden\u2028line",
    "long" * 2000,
]
NAMES = [
    "Springfield, Ohio",
    "Springfield, Oregon",
    "Big Blue Inc",
    "Big Blue Inc.",
    "Big Blue Ink",
    "Big Blues Corporation",
    "Something else",
]
SUBJECTS = ["apple", "pear", "plum", "oak", "elm", "fir"]


def topics(texts=None):
    """Return two groups of three topics, of 60 rows down to 10. Row 0 is an outlier."""
    labels = np.repeat(np.arange(6), [60, 50, 40, 30, 20, 10])
    X = 100.0 * labels[:, None] + np.random.default_rng(0).random((210, 2))
    X[0] -= 20
    if texts is None:
        texts = [
            f"{SUBJECTS[each]} {row % 7} {['fruit', 'tree'][each // 3]}, no{row}"
            for row, each in enumerate(labels)
        ]
    model = GraphAgglomerativeClustering(6).fit(X)
    summary = summarize(model, np.column_stack([labels, labels // 3]), texts=texts)
    summary.clusters["name"][:] = [*SUBJECTS, "fruit", "tree"]
    return summary


def pairs_of_rows(texts):
    """Return groups of two rows, of rising doubt."""
    rows = np.arange(len(texts))
    X = 10.0 * (rows // 2) + rows % 2 * (1 + rows / len(rows))
    model = GraphAgglomerativeClustering(None, distance_threshold=3).fit(X[:, None])
    return summarize(model, texts=texts)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=os.environ["CHROMIUM"])


@pytest.fixture
def show(browser, tmp_path):
    """Open a summary. No page may ask for anything, or have an error."""
    context = browser.new_context(offline=True)
    page = context.new_page()
    page.set_default_timeout(20_000)
    faults, files = [], []
    numbers = itertools.count()
    page.on("request", lambda each: each.url in files or faults.append(each.url))
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)

    def open_page(summary, **options):
        path = tmp_path / f"{next(numbers)}.html"
        summary.to_html(path, **options)
        files.append(path.as_uri())
        page.goto(files[-1])
        return page

    yield open_page
    context.close()
    assert faults == []


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def tab_to(page, text):
    for _ in range(30):
        press(page, "Tab")
        if page.evaluate("document.activeElement.textContent").startswith(text):
            return
    pytest.fail(f"The keyboard does not reach {text!r}.")


def under(page, heading):
    return page.locator(f".details div:has(> h3:has-text('{heading}')) li")


def fits_the_window(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_tiles_have_names_and_their_areas_are_the_sizes(show):
    page = show(topics(), title="Plants")
    assert page.title() == "Plants"
    expect(page.locator("#sampling")).to_be_hidden()
    expect(page.locator(".outer > a bdi")).to_have_text(["fruit", "tree"])
    expect(page.locator(".inner bdi")).to_have_text(SUBJECTS)
    expect(page.locator(".outer > a small")).to_have_text(["150", "60"])
    whole = page.locator(".map").bounding_box()
    boxes = [each.bounding_box() for each in page.locator(".outer").all()]
    shares = [each["width"] * each["height"] for each in boxes]
    shares = np.array(shares) / (whole["width"] * whole["height"])
    np.testing.assert_allclose(shares, [150 / 210, 60 / 210], atol=0.01)


def test_a_reader_zooms_in_and_out(show):
    summary = topics()
    page = show(summary)
    page.locator(".inner a", has_text="apple").first.click()
    expect(page.locator("nav a")).to_have_text(["All topics", "fruit", "apple"])
    expect(page.locator(".outer > a bdi")).to_have_text(SUBJECTS[:3])
    exemplars = [f"row {row}" for row in summary.clusters["exemplars"][0]]
    expect(under(page, "Examples").locator("small")).to_have_text(exemplars)
    expect(under(page, "Outliers").first).to_contain_text("no0row 0 · score")
    expect(under(page, "All rows")).to_have_count(20)
    page.get_by_text("Show more (40 left)").click()
    expect(under(page, "All rows")).to_have_count(40)
    page.go_back()
    expect(page.locator("h2")).to_have_text("All topics")


def test_topics_and_their_search_work_by_keyboard(show):
    page = show(topics())
    tab_to(page, "tree")
    press(page, "Enter")
    expect(page.locator("h2")).to_have_text("tree")
    tab_to(page, "elm")
    press(page, "Enter")
    expect(page.locator("h2")).to_have_text("elm")
    press(page, "Escape")
    expect(page.locator("h2")).to_have_text("tree")
    press(page, "/")
    page.keyboard.type("PLUM")
    expect(page.locator("h2")).to_have_text("Found 2 topics and 40 rows")
    page.keyboard.type(" no123")
    expect(under(page, "Rows")).to_have_text(["plum 4 fruit, no123row 123 · plum"])
    tab_to(page, "plum")
    press(page, "Enter")
    expect(page.locator("h2")).to_have_text("plum")


def test_saved_answers_correct_the_fit(show):
    X = TfidfVectorizer(analyzer="char_wb", ngram_range=(3, 3)).fit_transform(NAMES)
    model = GraphAgglomerativeClustering(None, distance_threshold=0.5, metric="cosine")
    assert model.fit_predict(X).tolist() == [0, 0, 1, 1, 1, 2, 3]
    page = show(summarize(model, texts=NAMES))
    groups = page.locator(".group")
    big_blue, springfield = groups.all()
    expect(groups.locator(".representative .text")).to_have_text([NAMES[2], NAMES[0]])
    expect(springfield.locator(".member mark")).to_have_text(["Oregon"])
    expect(big_blue.locator(".nearest .text")).to_have_text([NAMES[5]])
    left = springfield.locator(".representative").bounding_box()
    assert (
        springfield.locator(".member").bounding_box()["x"] >= left["x"] + left["width"]
    )
    expect(page.locator("#save")).to_be_disabled()

    # The first answer is changed, and the second is taken back.
    press(page, "j", "j", "j", "j", "s", "k", "d")
    expect(page.locator("[aria-pressed=true]")).to_have_text(["Different"])
    for _ in range(2):
        big_blue.locator(".member .same").first.click()
    big_blue.locator(".nearest .same").click()
    page.reload()
    expect(page.locator("[aria-pressed=true]")).to_have_text(["Same", "Different"])
    tab_to(page, "Save 2 answers")
    with page.expect_download() as download:
        press(page, "Enter")

    answers = np.loadtxt(download.value.path(), int, delimiter=",", skiprows=1, ndmin=2)
    assert answers.tolist() == [[0, 1, 0], [2, 5, 1]]
    pairs, same = answers[:, :2], answers[:, 2] == 1
    assert calibrate_threshold(model, pairs, answers[:, 2]).threshold > 0
    model.fit(X, must_merge=pairs[same], cannot_link=pairs[~same])
    assert model.labels_.tolist() == [0, 1, 2, 2, 2, 2, 3]
    expect(show(summarize(model, texts=NAMES)).locator("#save")).to_be_disabled()


def test_the_keys_go_on_into_further_groups_but_not_while_typing(show):
    page = show(pairs_of_rows([f"said {row}x" for row in range(60)]))
    expect(page.locator(".group")).to_have_count(25)
    page.locator(".question .same").last.focus()
    press(page, "s")
    expect(page.locator(".group").nth(25).locator(".same").first).to_be_focused()
    press(page, "/")
    page.keyboard.type("said 17x")
    expect(page.locator(".representative .text")).to_have_text(["said 16x"])
    expect(page.locator("#save")).to_have_text("Save 1 answer as CSV")


@pytest.mark.parametrize("width", [340, 1280])
def test_texts_stay_text_and_fit_the_window(show, width):
    summary = topics(AWKWARD * 35)
    summary.clusters["name"][:6] = AWKWARD
    page = show(summary, title=AWKWARD[0])
    page.set_viewport_size({"width": width, "height": 700})
    assert page.title() == page.locator("h1").text_content() == AWKWARD[0]
    for text in AWKWARD:
        page.locator("#search").fill(text[:12])
        assert text in under(page, "Rows").locator(".text").all_text_contents()
        assert fits_the_window(page)
    under(page, "Rows").last.locator("a").click()
    expect(page.locator("nav a")).to_have_count(3)
    page.evaluate("location.hash = 7")
    page.wait_for_function(
        "() => document.querySelector('h2').textContent.length > 999"
    )
    assert fits_the_window(page)
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]

    page = show(pairs_of_rows(AWKWARD))
    assert set(page.locator(".text").all_text_contents()) == set(AWKWARD)
    expect(page.locator(".member .text", has_text="שלום")).to_have_css(
        "direction", "rtl"
    )
    expect(page.locator(".member small").first).to_have_css("direction", "ltr")
    assert fits_the_window(page)
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]


def test_the_colours_follow_the_readers_choice(show):
    page = show(topics())
    styles = "['color', 'backgroundColor'].map(n => getComputedStyle(document.body)[n])"
    for scheme, sign in ("light", 1), ("dark", -1):
        page.emulate_media(color_scheme=scheme)
        ink, paper = (int(each[4:].split(",")[0]) for each in page.evaluate(styles))
        assert sign * (paper - ink) > 180


def test_a_sample_says_so(show, monkeypatch):
    monkeypatch.setattr(_page, "MOST_SHOWN_CLUSTERS", 4)
    monkeypatch.setattr(_page, "MOST_DRAWN_ROWS", 10)
    monkeypatch.setattr(_page, "LONGEST_TEXT", 16)
    notice = show(topics()).locator("#sampling")
    for words in "a sample of", "largest 4 of 8 topics", "cut at 16 characters":
        expect(notice).to_contain_text(words)
    show(pairs_of_rows(["a"] * 20))
    expect(notice).to_contain_text("the 4 most doubtful groups")


@pytest.mark.parametrize("view", ["topics", "duplicates"])
def test_pages_without_texts_or_groups_open(show, view):
    model = GraphAgglomerativeClustering().fit([[0], [1], [5]])
    for labels in [-1, -1, -1], [0, 0, 0], [0, 1, 2], [0, 0, -1]:
        page = show(summarize(model, labels), view=view)
        expect(page.locator("#overview")).to_contain_text("3 r")
        expect(page.locator("main")).to_contain_text(
            "row" if view == "topics" else "group"
        )
