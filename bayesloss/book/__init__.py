"""One year's claims, and every figure that is about a year."""
