"""Case files and run files."""
