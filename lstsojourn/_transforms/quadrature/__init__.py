"""Sums and integrals that give a transform where no formula does."""
