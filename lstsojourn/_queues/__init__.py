"""Queues: from classes and a discipline to transform trees."""
