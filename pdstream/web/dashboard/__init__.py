"""The dashboard: one live page, which is only a client of the bus and the control socket."""
