"""What the window shows and does, without Qt. All but `messages` and `scale` is the worker's."""
