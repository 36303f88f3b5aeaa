"""A first look at the user's files: what each seems to be, and what its columns seem to mean. All are guesses."""
