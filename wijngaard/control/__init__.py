"""Controlled queues: the best policy for the infinite queue, with a proved bracket on its cost."""

from ._action import Action
from ._evaluation import Evaluation
from ._optimum import Optimum
from ._problem import Problem
from ._ready import admission, batch_size, expediting, server_count, service_rate

__all__ = [
    "Action",
    "Evaluation",
    "Optimum",
    "Problem",
    "admission",
    "batch_size",
    "expediting",
    "server_count",
    "service_rate",
]
