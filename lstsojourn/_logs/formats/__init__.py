"""The logs of well-known programs: what their fields are, and when their stamps are taken."""
