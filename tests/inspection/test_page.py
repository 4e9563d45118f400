"""What the page holds. ``.ci/browser`` tests what it does with that."""

import json
from html.parser import HTMLParser

import numpy as np
import pytest
from sklearn.datasets import make_blobs

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.inspection import _page, summarize
from sklearn_graphhac.points import LINKAGE_ROUTES

X = make_blobs(400, 30, centers=60, cluster_std=1.5, random_state=0)[0]
TOPICS = GraphAgglomerativeClustering(40).fit(X)
DUPLICATES = GraphAgglomerativeClustering(None, distance_threshold=14).fit(X)


class Page(HTMLParser):
    def __init__(self, summary, path, **options):
        super().__init__()
        summary.to_html(path / "page.html", **options)
        self.size = (path / "page.html").stat().st_size
        self.tags, self.data = [], None
        self.feed((path / "page.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes).get("id")))

    def handle_data(self, text):
        if self.data is None and self.tags[-1:] == [("script", "data")]:
            self.data = json.loads(text)


@pytest.mark.parametrize("model", [TOPICS, DUPLICATES])
def test_texts_add_no_markup_and_lose_nothing(model, tmp_path):
    text = "</script><!--<script><b>\"'&amp; $data \\u003c \0\r\u2028\ud800\u202e"
    page = Page(summarize(model, texts=[text] * 400), tmp_path, title=text)
    assert page.tags == Page(summarize(model), tmp_path).tags
    assert set(page.data["texts"].values()) == {page.data["title"]} == {text}


def test_the_view_suits_the_fit(tmp_path):
    nested = DUPLICATES.cut([60, 5])
    assert "groups" in Page(summarize(DUPLICATES), tmp_path).data
    assert "topics" in Page(summarize(DUPLICATES, nested), tmp_path).data
    assert "topics" in Page(summarize(TOPICS), tmp_path).data
    assert "groups" in Page(summarize(TOPICS), tmp_path, view="duplicates").data
    with pytest.raises(ValueError, match="view"):
        summarize(TOPICS).to_html(tmp_path / "page.html", view="tree")


def test_topics_are_the_clusters_without_only_children(tmp_path):
    columns = TOPICS.cut([40, 39, 5])
    summary = summarize(TOPICS, columns, texts=["word"] * 400)
    summary.clusters["name"][-1] = "my own name"
    data = Page(summary, tmp_path).data
    members = [set() for _ in data["topics"]]
    for row, topic in zip(data["rows"], data["topicOfRows"], strict=True):
        while topic >= 0:
            members[topic].add(row)
            topic = data["topics"][topic]["parent"]
    sets = {
        frozenset(np.flatnonzero(each == k)) for each in columns.T for k in set(each)
    }
    assert sorted(map(sorted, members)) == sorted(map(sorted, sets))
    assert [each["size"] for each in data["topics"]] == list(map(len, members))
    assert "my own name" in [each["name"] for each in data["topics"]]


def test_a_sample_of_topics_has_their_examples_and_outliers(tmp_path, monkeypatch):
    monkeypatch.setattr(_page, "MOST_SHOWN_CLUSTERS", 3)
    monkeypatch.setattr(_page, "MOST_DRAWN_ROWS", 10)
    summary = summarize(TOPICS)
    data = Page(summary, tmp_path).data
    largest = np.argsort(-summary.clusters["size"], kind="stable")[:3]
    assert len(data["topics"]) == 3 < data["nTopics"]
    assert len(data["rows"]) <= 10 + 5 + 3 * 10
    by_score = np.argsort(-TOPICS.outlier_scores_)
    for row in largest:
        own = by_score[(summary.cluster_rows[by_score] == row).any(axis=1)]
        wanted = {*own[:5], *by_score[:5], *summary.clusters["exemplars"][row]}
        assert wanted <= set(data["rows"])


def test_groups_come_by_doubt_with_their_farthest_records(tmp_path, monkeypatch):
    monkeypatch.setattr(_page, "MOST_SHOWN_CLUSTERS", 20)
    monkeypatch.setattr(_page, "N_OUTLIERS", 2)
    summary = summarize(DUPLICATES, texts=np.arange(400))
    table, data = summary.clusters, Page(summary, tmp_path).data
    assert data["nGroups"] == np.count_nonzero(table["size"] > 1)
    for group, row in zip(
        data["groups"], np.argsort(-table["doubt"])[:20], strict=True
    ):
        own = np.flatnonzero(DUPLICATES.labels_ == row)
        farthest = own[np.argsort(-summary.samples["distance"][own])][:-1]
        assert group["members"] == list(farthest[:4])
        other = table["representative"][table["nearest"][row]]
        assert group["nearest"]["representative"] == other
        shown = [
            group["representative"],
            other,
            *farthest[:4],
            *group["nearest"]["others"],
        ]
        assert all(data["texts"][str(each)] == str(each) for each in shown)


def test_after_an_early_stop_it_searches_the_nearest_groups(tmp_path, own_ties):
    model = GraphAgglomerativeClustering(None, distance_threshold=14)
    with LINKAGE_ROUTES.force("radius"):
        summary = summarize(model.set_params(compute_full_tree=False).fit(X))
    assert set(summary.clusters["nearest"]) == {-1}
    centers = summary.clusters["representative"]
    for group in Page(summary, tmp_path).data["groups"]:
        distances = np.linalg.norm(X[centers] - X[group["representative"]], axis=1)
        assert group["nearest"]["representative"] == centers[np.argsort(distances)[1]]


def test_long_texts_are_cut_until_the_page_is_under_10_mb(tmp_path):
    page = Page(summarize(TOPICS, texts=["<" * 20_000] * 400), tmp_path)
    assert 4e6 < page.size < 1e7
    assert set(page.data["texts"].values()) == {"<" * page.data["cutAt"] + "…"}
