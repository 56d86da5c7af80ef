"""The check of a rewrite. It reads both texts itself and never imports the planner."""
