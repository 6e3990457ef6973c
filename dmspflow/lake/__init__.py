"""The Parquet lake: its paths, publishing, receipts and reading."""
