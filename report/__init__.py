"""HTML and Excel from result tables."""
