"""What a run can be told: the schema, recipes, presets and the TOML file."""
