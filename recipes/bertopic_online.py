"""BERTopic takes texts in batches, and finds new topics as they come."""

import numpy as np
from texts import summaries

stats, linalg, signal = summaries("stats"), summaries("linalg"), summaries("signal")
batches = [
    stats[::2] + linalg[::2],
    stats[1::2] + linalg[1::2],
    signal[::2],
    signal[1::2],
]

# The manual shows the lines from here.
from bertopic import BERTopic
from bertopic.dimensionality import BaseDimensionalityReduction
from bertopic.vectorizers import OnlineCountVectorizer

from sklearn_graphhac import IncrementalGraphClustering

clusterer = IncrementalGraphClustering(metric="cosine", resolution=0.5, relabel=False)
model = BERTopic(
    embedding_model="sentence-transformers/all-MiniLM-L6-v2",
    umap_model=BaseDimensionalityReduction(),
    hdbscan_model=clusterer,
    vectorizer_model=OnlineCountVectorizer(stop_words="english"),
)
topics = []
for texts in batches:
    model.partial_fit(texts)
    topics += model.topics_
# The manual shows the lines up to here.

print(model.get_topic_info()[["Topic", "Count", "Name"]].to_string(index=False))

assert len(clusterer.labels_) == len(batches[-1])
# The topic that each text got on arrival still stands for exactly one cluster.
pairs = set(zip(topics, clusterer.all_labels_, strict=True))
assert len(pairs) == len(set(topics)) == clusterer.n_clusters_
# The texts on filters came last, and have a topic that no earlier text has.
n_earlier = len(stats) + len(linalg)
on_filters = [
    topic
    for topic, text in zip(topics[n_earlier:], batches[2] + batches[3], strict=True)
    if "filter" in text
]
assert np.bincount(on_filters).argmax() not in topics[:n_earlier]
