"""The built-in plugins: one folder a stage, one file a method."""
