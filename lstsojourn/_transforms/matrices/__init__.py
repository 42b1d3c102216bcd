"""Delays under Markovian arrivals. The matrices stay inside a node, which returns scalar transforms."""
