"""A study's plan as data: the schema, the presets, and the runs that a session makes of them."""
