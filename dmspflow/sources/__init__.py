"""Finds source files on disk, on S3 and in HTTP index trees, and fetches them."""
