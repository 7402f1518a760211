"""Pull routing: a request is made only when a worker asks for one."""

from typing import ClassVar

from adasprt.policy.engine.routing.assign import Assign


class Pull(Assign):
    """As `Assign`, with nobody free but the worker who is asking. `asks.py` sees to that."""

    starts_slowly: ClassVar[bool] = False
    _by_regret: ClassVar[bool] = True

    def asks_again(self) -> bool:
        """Whether a request that expired may go to the same worker again."""
        return True
