"""Named queues and the paper's inventory system. Each builds a chain and reads measures off the solver."""

from ._bulk import Bulk
from ._inventory import Inventory
from ._planning import cheapest_policy, fewest_servers
from ._renewal import Renewal
from ._servers import MultiServer
from ._sources import FiniteSource

__all__ = ["Bulk", "FiniteSource", "Inventory", "MultiServer", "Renewal", "cheapest_policy", "fewest_servers"]
