"""Developing a listing to ultimate: the final costs of its open claims, and its late claims."""
