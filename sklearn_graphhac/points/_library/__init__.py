"""The distances of SciPy and scikit-learn, which the drop-ins follow to the bit."""

from ._distances import NOT_FINITE, LibraryDistances
from ._preparation import LARGEST_ROOT, LibraryVertices, prepare_rows
