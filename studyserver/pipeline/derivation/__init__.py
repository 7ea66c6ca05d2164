"""What each model and figure should be made from, given the present state, and what is stale."""
