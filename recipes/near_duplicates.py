"""Sentences that say nearly the same, and the one to keep of each group."""

from texts import MODULES, summaries

sentences = summaries(*MODULES)

# The manual shows the lines from here.
import numpy as np
from sentence_transformers import SentenceTransformer

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.inspection import summarize

embeddings = SentenceTransformer("all-MiniLM-L6-v2").encode(sentences)
model = GraphAgglomerativeClustering(None, distance_threshold=0.1, metric="cosine").fit(
    embeddings
)

kept = summarize(model).clusters["representative"]  # the most central of each group
print(f"Keep {len(kept)} of {len(sentences)} sentences. The largest group:")
largest = np.bincount(model.labels_).argmax()
for row in np.flatnonzero(model.labels_ == largest):
    print("keep" if row == kept[largest] else "drop", sentences[row][:76])
# The manual shows the lines up to here.

from sklearn.cluster import AgglomerativeClustering
from sklearn.metrics import adjusted_rand_score

theirs = AgglomerativeClustering(
    None, distance_threshold=0.1, metric="cosine", linkage="average"
).fit_predict(embeddings)
assert adjusted_rand_score(theirs, model.labels_) == 1
assert np.array_equal(model.labels_[kept], np.arange(len(kept)))
assert len(kept) < len(sentences)
