"""The dendrogram: ordering, joining components, cuts, export and saving."""

from ._assembly import Forest
from ._dendrogram import Dendrogram, children_of

__all__ = ["Dendrogram", "Forest", "children_of"]
