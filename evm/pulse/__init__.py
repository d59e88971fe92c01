"""From the colours of skin patches to one pulse wave."""
