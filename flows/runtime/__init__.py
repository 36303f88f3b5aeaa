"""What runs a flow: the server, the task runner, the schedule and the events."""
