"""The parts on the data, the loan book and its models."""
