"""Loss listings: claims with their valuations, as they come and as one table a year."""
