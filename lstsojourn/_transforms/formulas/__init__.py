"""Transforms that are given as text: reading them, and expanding them at zero and at infinity."""
