"""Topics among sentences, and their layers from fine to coarse."""

from texts import MODULES, summaries

sentences = summaries(*MODULES)

# The manual shows the lines from here.
import numpy as np
from sentence_transformers import SentenceTransformer

from sklearn_graphhac import GraphAgglomerativeClustering

embeddings = SentenceTransformer("all-MiniLM-L6-v2").encode(sentences)
model = GraphAgglomerativeClustering(
    "auto", metric="cosine", similarity="shared", refine=True
).fit(embeddings)

print(f"{len(sentences)} sentences, {model.n_clusters_} topics")
for size, medoid in zip(np.bincount(model.labels_), model.medoid_indices_, strict=True):
    print(f"{size:4}  {sentences[medoid][:76]}")

layers = model.layers()  # one column of labels for each layer
print("Topics in each layer:", layers.max(axis=0) + 1)
# The manual shows the lines up to here.

from sklearn.metrics import homogeneity_score

modules = [name for name in MODULES for _ in summaries(name)]
assert homogeneity_score(modules, model.labels_) > 0.4
assert layers.shape[1] > 1
