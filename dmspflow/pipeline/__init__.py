"""Ingestion and reprocessing as plain functions: plan, prepare, judge, publish."""
