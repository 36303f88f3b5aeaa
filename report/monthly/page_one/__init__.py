"""Page one: five questions, answered in plain words."""
