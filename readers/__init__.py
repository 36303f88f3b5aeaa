"""Users' files to typed frames."""
