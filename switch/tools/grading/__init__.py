"""Many programs against many tests: which go together, their results, and coverage."""
