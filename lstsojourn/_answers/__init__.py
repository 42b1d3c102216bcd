"""One question, several ways to answer: figures and their intervals, whether exact or simulated."""
