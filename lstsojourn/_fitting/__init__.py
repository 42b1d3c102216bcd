"""From request logs to a model, and a verdict on whether it describes them."""
