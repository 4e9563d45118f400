"""Keep each point's nearest neighbours while points come and go."""

from ._routes import UPDATE_ROUTES
from ._updating import SearchState, update_lists
