"""A case, the flow that it describes, and the loop that runs it. No files and no Qt."""
