"""
Against AgglomerativeClustering
===============================

Quality on handwritten digits, and time as the data grows.
"""

import time

import matplotlib.pyplot as plt
from sklearn.cluster import AgglomerativeClustering
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from sklearn_graphhac import GraphAgglomerativeClustering

models = {
    "graph average": GraphAgglomerativeClustering(10),
    "scikit-learn average": AgglomerativeClustering(10, linkage="average"),
    "scikit-learn Ward": AgglomerativeClustering(10, linkage="ward"),
}
X, y = load_digits(return_X_y=True)
sizes = [500, 1000, 2000, 4000]

_, (quality, speed) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for place, (name, model) in enumerate(models.items()):
    labels = model.fit_predict(X)
    scores = adjusted_rand_score(y, labels), normalized_mutual_info_score(y, labels)
    quality.bar_label(quality.bar([place, place + 4], scores), fmt="%.2f")

    seconds = []
    for n in sizes:
        blobs, _ = make_blobs(n, 64, centers=10, random_state=0)
        start = time.perf_counter()
        model.fit(blobs)
        seconds.append(time.perf_counter() - start)
    speed.loglog(sizes, seconds, marker="o", label=name)

quality.set(xticks=[1, 5], xticklabels=["ARI", "NMI"], ylim=(0, 1), title="Digits")
speed.set(xlabel="samples", ylabel="seconds", title="Blobs in 64 dimensions")
speed.set_xticks(sizes, sizes)
speed.set_xticks([], minor=True)
speed.legend()
plt.show()
