"""Sentence embeddings by all-MiniLM-L6-v2. Its ONNX export needs no PyTorch."""

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from sklearn.preprocessing import normalize
from tokenizers import Tokenizer

MODEL = "Xenova/all-MiniLM-L6-v2"
WIDTH = 384
MOST_TOKENS = 96
BATCH_TEXTS = 64


def embed(texts: list[str]) -> np.ndarray:
    """Return the mean of each text's token vectors, as a unit row."""
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
    tokenizer.enable_truncation(MOST_TOKENS)
    tokenizer.enable_padding()
    model = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"))
    rows = np.empty((len(texts), WIDTH), np.float32)
    # Texts of like length share a batch, so that little of it is padding.
    order = np.argsort([len(text) for text in texts])
    for start in range(0, len(texts), BATCH_TEXTS):
        batch = order[start : start + BATCH_TEXTS]
        encoded = tokenizer.encode_batch([texts[place] for place in batch])
        tokens = np.array([each.ids for each in encoded], np.int64)
        mask = np.array([each.attention_mask for each in encoded], np.int64)
        inputs = {
            "input_ids": tokens,
            "attention_mask": mask,
            "token_type_ids": np.zeros_like(tokens),
        }
        vectors = model.run(None, inputs)[0]
        rows[batch] = (vectors * mask[:, :, None]).sum(axis=1)
    return normalize(rows)
