"""From a transform tree to numbers: the choice of inverter, the accuracy promise, and quantiles."""
