"""CreditPortfolioView and its variants."""
