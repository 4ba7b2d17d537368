"""The semiparametric posterior: claims cut into cells, a prior on the tail, and draws of both."""
