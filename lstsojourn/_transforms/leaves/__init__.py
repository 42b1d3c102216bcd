"""The laws at the leaves of a tree, each with its own transform."""
