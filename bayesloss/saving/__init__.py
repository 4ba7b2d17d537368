"""Results on disk: a zip file of JSON, arrays and a Parquet table, with no pickle."""
