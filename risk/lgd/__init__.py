"""Loss given default: what workouts have lost, and how that moves under a scenario."""
