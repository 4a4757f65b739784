"""The queues that jobs wait in."""

from typing import Literal, get_args

Queue = Literal["fits", "simulations"]
QUEUES: tuple[Queue, ...] = get_args(Queue)
