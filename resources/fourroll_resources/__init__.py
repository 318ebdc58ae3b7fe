"""Files that ship with Fourroll: the presets, as plain case files, and the icon."""
