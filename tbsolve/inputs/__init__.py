"""From what users type to values: text files, numbers and options files."""
