"""Building blocks that the kernels of every stage share."""

try:
    from . import support  # noqa: F401
except ImportError as error:
    raise ImportError(
        "The kernels of sklearn_graphhac are not compiled here. To work inside a "
        "checkout, run 'pip install -e .'; else start Python in another folder."
    ) from error
