"""Topics among sentences, with their names."""

from texts import MODULES, summaries

sentences = summaries(*MODULES)

# The manual shows the lines from here.
import pandas as pd
from sentence_transformers import SentenceTransformer

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.inspection import summarize

embeddings = SentenceTransformer("all-MiniLM-L6-v2").encode(sentences)
model = GraphAgglomerativeClustering(
    "auto", metric="cosine", similarity="shared", refine=True
).fit(embeddings)

summary = summarize(model, texts=sentences)
table = pd.DataFrame(summary.clusters)
print(f"{len(sentences)} sentences, {model.n_clusters_} topics")
for topic in table[table.layer == summary.main_layer].nlargest(6, "size").itertuples():
    print(f"{topic.size:4}  {topic.name}\n      {sentences[topic.representative][:76]}")
# The manual shows the lines up to here.

from sklearn.metrics import homogeneity_score

modules = [name for name in MODULES for _ in summaries(name)]
assert homogeneity_score(modules, model.labels_) > 0.4
assert table.layer.max() > 0
