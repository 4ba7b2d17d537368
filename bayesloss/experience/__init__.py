"""Forecasting next year's claims from a listing: development, late claims, trend and price."""
