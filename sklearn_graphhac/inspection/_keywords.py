"""The terms that tell a cluster from its siblings, and names that are made of them.

A term is a word, or two in a row. If a share p of a cluster's texts has it, it scores
p log(p / q), so it must be both common and particular. The share q is that among the
siblings' texts, or among all other texts if that is greater.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS, CountVectorizer

from .._core import cached_property

N_KEYWORDS = 8
KEYWORDS_IN_NAME = 3
# Long texts are read only so far that all together have about so many characters.
MOST_CHARACTERS = 20_000_000
# Python's \w lacks the marks that Latin, Hebrew, Arabic, Indic and Thai words may hold.
LETTER = r"[\w\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0900-\u0963\u0966-\u0e4e]"
WORD = rf"{LETTER}{{2,}}(?:['\u2019]{LETTER}+)?"
# scikit-learn's list lacks some forms of "do", and has some words of substance.
STOP_WORDS = (ENGLISH_STOP_WORDS | {"does", "did"}) - {
    "top",
    "bill",
    "interest",
    "fire",
}
# These stop words belong to the verb before them, as in "log out".
PARTICLES = {"up", "down", "out", "off", "back"}


@dataclass(frozen=True)
class Terms:
    """Which texts have which terms."""

    presence: sparse.csr_array
    spellings: np.ndarray
    n_texts: np.ndarray  # that have each term

    @classmethod
    def of(cls, texts: np.ndarray) -> "Terms":
        """Count them. Texts without any word give no term."""
        length = max(MOST_CHARACTERS // len(texts), 200)
        starts = [text[:length] for text in texts]
        if not any(map(re.compile(WORD).search, starts)):
            presence = sparse.csr_array((len(texts), 0))
            return cls(presence, np.empty(0, object), np.empty(0, np.int64))
        vectorizer = CountVectorizer(
            token_pattern=WORD, ngram_range=(1, 2), binary=True
        )
        presence = sparse.csr_array(vectorizer.fit_transform(starts))
        spellings = np.empty(presence.shape[1], object)
        vocabulary = vectorizer.vocabulary_
        spellings[list(vocabulary.values())] = np.fromiter(vocabulary, object)
        # Two words that only one text has in a row are no phrase. Most terms are such.
        is_word = np.fromiter((" " not in term for term in spellings), bool)
        n_texts = presence.sum(axis=0)
        kept = np.flatnonzero(is_word | (n_texts > 1))
        return cls(presence[:, kept], spellings[kept], n_texts[kept])

    @cached_property
    def _weights(self) -> np.ndarray:
        return np.fromiter(map(_weight, self.spellings), float)

    def keywords(self, labels: np.ndarray, parents: np.ndarray) -> Iterator[list[str]]:
        """Yield each cluster's. ``parents`` has that of each cluster, or -1."""
        rows = np.flatnonzero(labels >= 0)
        members = sparse.csr_array(
            (np.ones(len(rows)), (labels[rows], rows)), (len(parents), len(labels))
        )
        entries = (members @ self.presence).tocoo()
        clusters, terms, counts = entries.row, entries.col, entries.data
        sizes = np.bincount(labels[rows])
        if entries.nnz == 0:
            yield from ([] for _ in parents)
            return

        # Half a text more gives a finite score to a term that is found nowhere else.
        places = parents[clusters] + 1, terms
        in_siblings = sparse.csr_array((counts, places))[places] - counts + 0.5
        n_siblings = np.bincount(parents + 1, sizes)[parents + 1] - sizes + 1
        in_others = self.n_texts[terms] - counts + 0.5
        n_others = len(labels) - sizes + 1
        outside = np.maximum(
            in_siblings / n_siblings[clusters], in_others / n_others[clusters]
        )
        inside = counts / sizes[clusters]
        scores = inside * np.log(inside / outside) * self._weights[terms]

        order = np.flatnonzero(scores > 0)
        order = order[np.lexsort((terms[order], -scores[order], clusters[order]))]
        bounds = np.searchsorted(clusters[order], np.arange(len(parents) + 1))
        spellings = self.spellings[terms[order]]
        for start, stop in pairwise(bounds.tolist()):
            yield _without_repeats(spellings[start:stop])


def _weight(term: str) -> float:
    """Two words of substance say more than one, and "the" says little."""
    words = term.replace("\u2019", "'").split()
    is_stop_word = [word in STOP_WORDS or "'" in word for word in words]
    if all(is_stop_word):
        return 0.1
    if any(is_stop_word) and words[-1] not in PARTICLES:
        return 0.3
    return len(words) ** 0.75


def _without_repeats(terms: np.ndarray) -> list[str]:
    """Keep the first terms that share no word, in any of its English forms."""
    kept: list[str] = []
    used: set[str] = set()
    for term in terms:
        stems = set(map(_stem, term.split()))
        if used.isdisjoint(stems):
            kept.append(term)
            used |= stems
        if len(kept) == N_KEYWORDS:
            break
    return kept


@lru_cache(100_000)
def _stem(word: str) -> str:
    return re.sub(r"(?<=..)(ing|ion|ie|ed|e|y|)s?$", "", word, count=1)


def distinct_names(keywords: list[list[str]], ids: np.ndarray) -> list[str]:
    """Name the clusters of a layer. Where keywords do not tell them apart, ids do."""
    names = [", ".join(words[:KEYWORDS_IN_NAME]) for words in keywords]
    uses = Counter(names)
    return [
        name if name and uses[name] == 1 else f"{name} #{label}".lstrip()
        for name, label in zip(names, ids, strict=True)
    ]
