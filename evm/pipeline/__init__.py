"""Settings, recipes, and the verbs that join the stages."""
