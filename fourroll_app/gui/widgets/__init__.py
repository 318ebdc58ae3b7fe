"""The parts of the window. They show what they are given, and signal what the user does."""
