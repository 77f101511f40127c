def likely_number(rng, width):
    """Mostly one of a few values, so that random packets meet random entries."""
    top = (1 << width) - 1
    return rng.choice((0, 0, 1, 1, 2, 3, top, top >> 1, rng.getrandbits(width))) & top
