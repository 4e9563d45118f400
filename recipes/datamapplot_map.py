"""A map of sentences with our layers and names, drawn by datamapplot."""

import tempfile
from pathlib import Path

from sentence_transformers import SentenceTransformer
from texts import MODULES, summaries

sentences = summaries(*MODULES)
embeddings = SentenceTransformer("all-MiniLM-L6-v2").encode(sentences)
folder = tempfile.TemporaryDirectory()
path = Path(folder.name, "map.html")

# The manual shows the lines from here.
import datamapplot
import numpy as np
from sklearn.manifold import TSNE

from sklearn_graphhac import GraphAgglomerativeClustering
from sklearn_graphhac.inspection import summarize

model = GraphAgglomerativeClustering(
    20, metric="cosine", similarity="shared", refine=True
).fit(embeddings)
summary = summarize(model, texts=sentences)
# A column of names for each layer, from fine to coarse. The row -1 takes the last name.
names = np.append(summary.clusters["name"], "Unlabelled")[summary.cluster_rows]

places = TSNE(metric="cosine", random_state=0).fit_transform(embeddings)
plot = datamapplot.create_interactive_plot(places, *names.T, hover_text=sentences)
plot.save(path)
print(*sorted(set(names[:, -1])), sep="\n")
# The manual shows the lines up to here.

import base64
import gzip
import re

# The page holds its data in compressed pieces, one of which has the labels.
pieces = re.findall(r"H4sI[A-Za-z0-9+/=]+", path.read_text("utf-8"))
held = b"".join(gzip.decompress(base64.b64decode(each)) for each in pieces)
words = re.sub(r"\\n|\s", "", held.decode(errors="ignore"))
assert names.shape[1] > 1
assert all(name.replace(" ", "") in words for name in summary.clusters["name"])
folder.cleanup()
