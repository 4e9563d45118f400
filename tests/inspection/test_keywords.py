"""Keywords tell a cluster from its siblings, and names differ."""

import numpy as np
import pandas as pd
import pytest

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.inspection import _keywords, summarize


def described(texts, labels):
    model = GraphAgglomerativeClustering(1).fit(np.arange(len(texts))[:, None])
    return summarize(model, labels, texts=texts).clusters


def test_a_child_does_not_repeat_its_parent():
    kinds = ["card, lost", "card, stolen", "loan, rate", "loan, term"]
    labels = np.repeat([[0, 0], [1, 0], [2, 1], [3, 1]], 10, axis=0)
    texts = [
        f"Hello! 1 {kinds[kind]}".replace(",", f", no{row}")
        for row, (kind, _) in enumerate(labels)
    ]
    keywords = described(texts, labels)["keywords"]
    firsts = ["lost", "stolen", "rate", "term", "hello card", "hello loan"]
    assert [each[0] for each in keywords] == firsts
    assert not any("card" in " ".join(each) for each in keywords[:4])


def test_a_word_that_is_common_in_other_families_ranks_lower():
    texts = (
        [f"kindly x{row} zebra" for row in range(5)] + ["other"] * 5 + ["kindly"] * 5
    )
    labels = np.repeat([[0, 0], [1, 0], [2, 1]], 5, axis=0)
    assert described(texts, labels)["keywords"][0][0] == "zebra"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("the exchange rate", "exchange rate, the"),
        ("why didn't it top up", "top up, didn't, it"),
        ("activate it, activating it, activation", "activate, it"),
        ("हिन्दी", "हिन्दी"),
        ("שָׁלוֹם", "שָׁלוֹם"),
    ],
)
def test_names_are_whole_words_and_phrases_without_repeats(text, name):
    assert described([text] * 5 + ["else"] * 5, [0] * 5 + [1] * 5)["name"][0] == name


@pytest.mark.parametrize("text", ["", "?!", "😀", "the same words", None])
def test_siblings_get_different_names_whatever_the_texts(text):
    assert len(set(described([text] * 8, np.arange(8) // 2)["name"])) == 4


def test_ids_part_clusters_of_the_same_keywords():
    names = described(["fox"] * 4 + ["dog"] * 6, [5, 5, 9, 9] + [0] * 6)["name"]
    assert list(names) == ["dog", "fox #5", "fox #9"]


def test_missing_texts_are_empty_and_others_are_spelt_out():
    texts = pd.Series([pd.NA, np.nan, 404, 404, b"bytes", b"bytes"])
    assert list(described(texts, np.arange(6) // 2)["name"]) == ["#0", "404", "bytes"]


def test_only_the_start_of_long_texts_is_read(monkeypatch):
    monkeypatch.setattr(_keywords, "MOST_CHARACTERS", 1000)
    texts = ["start" + " " * 300 + "end"] * 2 + ["else"] * 2
    assert described(texts, [0, 0, 1, 1])["keywords"][0] == ["start"]
