"""The recoveries file: its rows, and the workouts that they show at a date."""
