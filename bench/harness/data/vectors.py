"""Real vectors of the kinds that search indexes and quantizers are trained on.

The pretrained models come from the Hugging Face hub, once. Making the arrays needs the packages in
requirements-vectors.txt; reading them from the cache needs none.
"""

from collections import defaultdict
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

import numpy as np

from ..cases import Unavailable
from . import datasets, text

ENCODER = "Xenova/all-MiniLM-L6-v2"
MAX_TOKENS = 24
BATCH_SIZE = 32  # The quantized encoder scales each batch as a whole, so this is part of the recipe.

SIFT_PHOTOGRAPHS = "astronaut", "camera", "coffee", "chelsea", "hubble_deep_field", "coins", "rocket", "page"
SIFT_BORDER = 8
SIFT_DIAMETERS = 1.6, 4


def _require(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise Unavailable(f"needs {module}: pip install -r bench/requirements-vectors.txt") from None


def _download(model: str, filename: str) -> str:
    try:
        return _require("huggingface_hub").hf_hub_download(model, filename)
    except OSError as error:
        raise Unavailable(f"could not download {filename} of {model}: {error}") from None


def _parameter(model: str, name: str) -> np.ndarray:
    with _require("safetensors").safe_open(_download(model, "model.safetensors"), "numpy") as parameters:
        return np.float32(parameters.get_tensor(name))


def tokens() -> np.ndarray:
    """Multilingual BERT's table of token embeddings, 119,547 x 768."""
    return _parameter("google-bert/bert-base-multilingual-cased", "bert.embeddings.word_embeddings.weight")


def words() -> np.ndarray:
    """GPT-2's table of token embeddings, 50,257 x 768."""
    return _parameter("openai-community/gpt2", "wte.weight")


def weights() -> np.ndarray:
    """The output projection of the feed-forward block in the middle of GPT-2, 3,072 x 768."""
    return _parameter("openai-community/gpt2", "h.6.mlp.c_proj.weight")


def embed(texts: Sequence[str]) -> np.ndarray:
    """A unit vector for each text: the mean of the encoder's outputs over its tokens."""
    tokenizer = _require("tokenizers").Tokenizer.from_file(_download(ENCODER, "tokenizer.json"))
    tokenizer.enable_truncation(MAX_TOKENS)
    tokenizer.no_padding()
    encoder = _require("onnxruntime").InferenceSession(_download(ENCODER, "onnx/model_quantized.onnx"))

    # Texts of one length make a batch without padding.
    encodings = tokenizer.encode_batch(texts)
    positions_by_length = defaultdict(list)
    for position, encoding in enumerate(encodings):
        positions_by_length[len(encoding)].append(position)

    means = {}
    for positions in positions_by_length.values():
        for batch in np.array_split(positions, np.ceil(len(positions) / BATCH_SIZE)):
            ids = np.array([encodings[position].ids for position in batch], np.int64)
            inputs = {"input_ids": ids, "token_type_ids": 0 * ids, "attention_mask": 0 * ids + 1}
            states, *_ = encoder.run(None, inputs)
            means.update(zip(batch, states.mean(axis=1), strict=True))
    vectors = np.array([means[position] for position in range(len(texts))])
    return vectors / np.linalg.norm(vectors, axis=1)[:, None]


def definitions() -> list[str]:
    """The first clause of each gloss in WordNet, which leaves out its examples."""
    return [gloss.partition(";")[0].strip() for gloss in text.glosses()]


def sentences() -> np.ndarray:
    """WordNet's definitions embedded by all-MiniLM-L6-v2 and shuffled, 117,659 x 384. Takes minutes."""
    return np.random.default_rng(0).permutation(embed(definitions()))


def sift(per_photograph: int = 125_000) -> np.ndarray:
    """SIFT descriptors of random keypoints in eight photographs, shuffled: 128 whole numbers below 256."""
    cv2 = _require("cv2")
    rng = np.random.default_rng(0)
    parts = []
    for name in SIFT_PHOTOGRAPHS:
        image = datasets.photograph(name)
        if image.ndim == 3:
            image = cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)
        across, down = ((SIFT_BORDER, extent - SIFT_BORDER) for extent in reversed(image.shape))
        low, high = zip(across, down, SIFT_DIAMETERS, (0, 360), strict=True)
        keypoints = [
            cv2.KeyPoint(x, y, diameter, degrees)
            for x, y, diameter, degrees in rng.uniform(low, high, (per_photograph, 4)).tolist()
        ]
        _, descriptors = cv2.SIFT_create().compute(image, keypoints)
        parts.append(descriptors)
    return rng.permutation(np.vstack(parts))
