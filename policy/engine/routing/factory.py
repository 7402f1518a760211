"""The routing of each name."""

from adasprt.policy.engine.routing.assign import Assign
from adasprt.policy.engine.routing.base import Routing
from adasprt.policy.engine.routing.open import Open
from adasprt.policy.engine.routing.pull import Pull

ROUTINGS: dict[str, type[Routing]] = {"assign": Assign, "open": Open, "pull": Pull}
