"""A discrete-event simulator. It shares no formula with the transforms, so it can check them."""
