"""From a listing to next year: development, late claims, trend, and the price."""
