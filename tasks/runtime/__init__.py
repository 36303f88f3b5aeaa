"""What every step shares: the cache, and result tables on their way to publication."""
