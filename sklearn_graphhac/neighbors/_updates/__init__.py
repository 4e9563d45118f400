"""Keep each point's nearest neighbours while points come and go."""

from ._kept import KeptNeighbors
from ._problem import ListOptions
from ._routes import UPDATE_ROUTES
from ._updating import add_points, drop_points, search_all_points
