"""From a wave to a rate: the scorers, the cadence, and how far to trust them."""
