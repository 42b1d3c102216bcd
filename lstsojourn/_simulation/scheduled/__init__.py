"""Independent runs of a whole schedule, which are drawn, played and counted a *batch* at a time."""
