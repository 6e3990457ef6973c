"""One module per file format, the pieces that they share, and the registry."""
