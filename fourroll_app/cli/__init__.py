"""The commands: parse, call, print. Each imports what is slow only when it runs."""
