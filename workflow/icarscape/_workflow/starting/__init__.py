"""Starting a study from a folder of the user's files: `icarscape init --from`."""
