"""Heart rates from straps, watches and finger sensors, and how well the camera agrees with them."""
