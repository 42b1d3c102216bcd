"""Choosing the builder of a queue's trees, and handing it the classes in one arithmetic."""

from typing import TYPE_CHECKING, Any

from .._core.arithmetic import Arithmetic
from .._core.errors import ModelError
from .._transforms import elementary
from .._transforms.node import Node
from .several_servers import SeveralServers
from .single_server import SingleServer, Stream

if TYPE_CHECKING:
    from .queue import PriorityQueue


def has_one_rate(queue: "PriorityQueue") -> bool:
    nodes = [member.service._node for member in queue.classes]
    return all(isinstance(n, elementary.Exponential) and abs(n.scale / nodes[0].scale - 1) < 1e-14 for n in nodes)


def is_solvable(queue: "PriorityQueue") -> bool:
    """Return whether the queue has exact answers."""
    plain = queue.vacation is None and len(set(queue._preemptible)) == 1
    return queue.servers == 1 or (plain and has_one_rate(queue))


def make_system(queue: "PriorityQueue", ops: Arithmetic) -> SingleServer | SeveralServers:
    if not is_solvable(queue):
        raise ModelError(
            f"with {queue.servers:,} servers, exact answers need one exponential service rate for all classes, no "
            "vacations, and all classes preemptible or none. Use simulate, which takes any such model"
        )
    # Equal laws share one node, so that mixtures of them collapse.
    nodes: dict[int, Node] = {}
    shared: dict[Any, Node] = {}
    for member in queue.classes:
        if id(law := member.service) not in nodes:
            key = law._node.mean if isinstance(law._node, elementary.Exponential) else law
            nodes[id(law)] = shared.get(key) or shared.setdefault(key, law._recipe(ops))
    streams = [
        Stream(ops.exact(member._rate), nodes[id(member.service)], level, preemptible)
        for member, level, preemptible in zip(queue.classes, queue._levels, queue._preemptible, strict=True)
    ]
    if queue.servers > 1:
        return SeveralServers(streams, queue.servers)
    return SingleServer(streams, None if queue.vacation is None else queue.vacation._recipe(ops))
