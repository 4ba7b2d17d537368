"""Laws made of parts: mixtures, splices and the semiparametric law."""
