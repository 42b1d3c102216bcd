"""Any number of pairing heaps, whose entries come from one pool.

A heap is known by its first entry, or by `NONE` if it is empty. Any entry can be taken out, and heaps can be joined.
"""

from typing import NamedTuple

import numpy as np

from ..._core.numbers import Array, Floats

NONE = -1


class Heaps(NamedTuple):
    """The entries. They are ordered by `key`, then by `kind`, and then by `subject`."""

    key: Floats
    kind: Array
    subject: Array
    #: The first of the entries that hang from this one, and the next that hangs from the same one as this.
    child: Array
    sibling: Array
    #: The entry whose child or sibling this one is.
    before: Array
    #: One number each: the entries that have ever been used, and the last that was released.
    used: Array
    released: Array


def empty_heaps(room: int) -> Heaps:
    """Entries are reused, so only the memory of those in use at one time is ever touched."""
    links = (np.empty(room, np.int64) for _ in range(5))
    return Heaps._make([np.empty(room), *links, np.zeros(1, np.int64), np.full(1, NONE)])


def new_entry(heaps: Heaps, key: float, kind: int, subject: int) -> int:
    """Return an entry that is a heap by itself."""
    entry = heaps.released[0]
    if entry == NONE:
        entry = heaps.used[0]
        heaps.used[0] += 1
    else:
        heaps.released[0] = heaps.sibling[entry]
    heaps.key[entry] = key
    heaps.kind[entry] = kind
    heaps.subject[entry] = subject
    heaps.child[entry] = NONE
    return entry


def goes_first(heaps: Heaps, entry: int, other: int, slack: float) -> bool:
    """Keys that differ by no more than `slack` are equal."""
    lead = heaps.key[other] - heaps.key[entry]
    if abs(lead) > slack:
        return lead > 0
    if heaps.kind[entry] != heaps.kind[other]:
        return heaps.kind[entry] < heaps.kind[other]
    return heaps.subject[entry] < heaps.subject[other]


def joined(heaps: Heaps, first: int, second: int, slack: float) -> int:
    """Return the heap that has the entries of two."""
    if first == NONE:
        return second
    if second == NONE:
        return first
    if goes_first(heaps, second, first, slack):
        first, second = second, first
    eldest = heaps.child[first]
    if eldest != NONE:
        heaps.before[eldest] = second
    heaps.sibling[second] = eldest
    heaps.before[second] = first
    heaps.child[first] = second
    return first


def children_joined(heaps: Heaps, parent: int, slack: float) -> int:
    """Join the children in pairs, and then the pairs from the last to the first, which keeps the heap shallow."""
    pairs = NONE
    child = heaps.child[parent]
    while child != NONE:
        partner = heaps.sibling[child]
        following = NONE if partner == NONE else heaps.sibling[partner]
        pair = joined(heaps, child, partner, slack)
        heaps.sibling[pair] = pairs
        pairs = pair
        child = following
    heap = NONE
    while pairs != NONE:
        following = heaps.sibling[pairs]
        heap = joined(heaps, heap, pairs, slack)
        pairs = following
    return heap


def without(heaps: Heaps, heap: int, entry: int, slack: float) -> int:
    """Return a heap without one of its entries, which is released."""
    rest = children_joined(heaps, entry, slack)
    if entry != heap:
        before = heaps.before[entry]
        following = heaps.sibling[entry]
        if heaps.child[before] == entry:
            heaps.child[before] = following
        else:
            heaps.sibling[before] = following
        if following != NONE:
            heaps.before[following] = before
        rest = joined(heaps, heap, rest, slack)
    heaps.sibling[entry] = heaps.released[0]
    heaps.released[0] = entry
    return rest
