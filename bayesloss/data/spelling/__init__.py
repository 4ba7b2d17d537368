"""Numbers, dates, rates and layers as people write them."""
