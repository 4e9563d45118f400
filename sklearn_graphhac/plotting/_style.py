"""What all pictures share."""

from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes

# The dark shades come first, and then the light ones. Grey, which is 14 and 15, is kept
# for what belongs to no cluster.
COLORS = colormaps["tab20"](
    [0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 5, 7, 9, 11, 13, 17, 19]
)
GREY = (0.55, 0.55, 0.55, 1)
# Users' names are drawn as typed, even with dollar signs.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def new_axes() -> Axes:
    """Only this imports pyplot, which chooses a backend."""
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]
