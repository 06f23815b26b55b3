"""What every layer shares: frames, estimates, errors, and the contracts of plug-ins."""
