"""Pictures of a queue against its SLAs. They show the figures that `check` and `max_load` give."""
