"""From a user's query to its answer, by way of the planner."""
