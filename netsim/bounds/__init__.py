"""The best that hindsight can do in a scenario, and how far policies are from it."""
