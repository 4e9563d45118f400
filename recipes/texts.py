"""Real sentences that need no download: what SciPy's functions say that they do."""

import inspect
from importlib import import_module

MODULES = ["fft", "integrate", "linalg", "ndimage", "optimize", "signal", "stats"]


def summaries(*modules: str) -> list[str]:
    """Return the first paragraph of the docstring of each function in these modules."""
    texts = []
    for name in modules:
        module = import_module(f"scipy.{name}")
        members = [getattr(module, each) for each in sorted(module.__all__)]
        for function in filter(inspect.isfunction, members):
            paragraph = (inspect.getdoc(function) or "").split("\n\n")[0]
            texts.append(" ".join(paragraph.split()))
    return [text for text in texts if text]
