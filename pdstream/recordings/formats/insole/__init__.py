"""Tables of insole forces."""
