"""The data-quality report, and plots."""
