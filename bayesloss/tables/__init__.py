"""Labelled tables of figures, from any kind of uncertainty."""
