"""adasprt for notebooks and scripts. These names are its whole public Python surface."""

from adasprt.api._engine import Engine
from adasprt.api._functions import backtest, fit, plan
from adasprt.schemas.errors import InputError

__all__ = ["Engine", "InputError", "backtest", "fit", "plan"]
