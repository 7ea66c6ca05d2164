"""Studies, and the tokens that let analysts read them."""
