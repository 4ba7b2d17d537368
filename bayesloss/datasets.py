"""Claims to try the package on: real ones, and a simulated listing.

`available` lists the real data sets, and `load` gives one as `Claims`. `simulated_listing` makes a
listing of developing claims whose final costs are known, for `bayesloss.forecast`.
`example_submission` gives a broker's workbook and a treaty file, for a quote.
"""

from bayesloss.data.datasets import available, load
from bayesloss.data.listings.example import example_submission
from bayesloss.data.listings.simulation import simulated_listing

__all__ = ["available", "example_submission", "load", "simulated_listing"]
