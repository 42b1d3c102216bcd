"""The logarithms of Poisson terms that the offered wait needs."""

from ..._core.erlang import log_odds_of_a_free_server, log_partial_sum, log_term

__all__ = ["log_odds_of_a_free_server", "log_partial_sum", "log_term"]
