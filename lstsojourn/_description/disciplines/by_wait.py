"""The discipline under which a job's priority grows while it waits."""

from ..monotony import Monotony
from .discipline import Discipline

# A job that ends sooner may let a long one in first.
ACCUMULATING = Discipline(
    "accumulating", "Accumulating priority", ages=True, monotony=Monotony.OF_FIGURES, file_format=3
)
