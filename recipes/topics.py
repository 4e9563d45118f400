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
sizes = np.bincount(model.labels_)
for topic in np.argsort(-sizes)[:8]:  # the largest
    print(f"{sizes[topic]:4}  {sentences[model.medoid_indices_[topic]][:76]}")

layers = model.layers()  # one column of labels for each layer
print("Topics in each layer:", layers.max(axis=0) + 1)
# The manual shows the lines up to here.

from sklearn.metrics import homogeneity_score

modules = [name for name in MODULES for _ in summaries(name)]
assert homogeneity_score(modules, model.labels_) > 0.4
assert layers.shape[1] > 1
