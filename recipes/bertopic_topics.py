"""BERTopic takes the estimator in place of both UMAP and HDBSCAN."""

from texts import MODULES, summaries

sentences = summaries(*MODULES)

# The manual shows the lines from here.
from bertopic import BERTopic
from bertopic.dimensionality import BaseDimensionalityReduction
from sklearn.feature_extraction.text import CountVectorizer

from sklearn_graphhac import GraphAgglomerativeClustering

clusterer = GraphAgglomerativeClustering(
    "auto", metric="cosine", similarity="shared", refine=True
)
model = BERTopic(
    embedding_model="sentence-transformers/all-MiniLM-L6-v2",
    umap_model=BaseDimensionalityReduction(),
    hdbscan_model=clusterer,
    vectorizer_model=CountVectorizer(stop_words="english"),
)
topics, _ = model.fit_transform(sentences)
print(model.get_topic_info()[["Count", "Name"]].head().to_string(index=False))

(topic,), _ = model.transform(["Design a low-pass filter."])
print("A new sentence goes to", model.topic_labels_[topic])
# The manual shows the lines up to here.

assert len(set(zip(topics, clusterer.labels_, strict=True))) == clusterer.n_clusters_
assert "filter" in model.topic_labels_[topic]
