"""What a search may assume of a setting, a discipline or an arrival pattern."""

from enum import IntEnum


class Monotony(IntEnum):
    """How surely more load, or a slower server, does harm. Each level promises all that the one before it does."""

    #: More load may help, so a search must look at every load. This holds for whatever has not said otherwise.
    NONE = 0
    #: More load can only make a class's figures worse, although a single job may gain by it.
    OF_FIGURES = 1
    #: Among the same jobs, not one does worse on a faster server.
    OF_EACH_JOB = 2
