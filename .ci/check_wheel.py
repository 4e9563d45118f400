"""Fail unless the installed package has threads, and gives scikit-learn's labels."""

import os
import sys

# This is read when OpenMP starts, and makes the check independent of the cores at hand.
os.environ["OMP_NUM_THREADS"] = "2"

import numpy as np
from sklearn import cluster
from sklearn.datasets import make_blobs

from sklearn_graphhac import AgglomerativeClustering
from sklearn_graphhac._core._kernels import openmp_threads

if openmp_threads() != 2:
    sys.exit("The kernels were built without OpenMP.")

# So many rows take the k-d tree and the matrix products, on threads.
for n_features in (2, 50):
    X, _ = make_blobs(7000, n_features, centers=100, random_state=0)
    for linkage in ("ward", "average", "single"):
        ours = AgglomerativeClustering(30, linkage=linkage, n_jobs=2).fit_predict(X)
        theirs = cluster.AgglomerativeClustering(30, linkage=linkage).fit_predict(X)
        if not np.array_equal(ours, theirs):
            sys.exit(f"The labels differ under {linkage} with {n_features} features.")
print("The kernels have threads, and give scikit-learn's labels.")
