"""The stress engines: one module each, and the table that lists them."""
