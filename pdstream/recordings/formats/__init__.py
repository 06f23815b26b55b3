"""The file formats, a module or a folder each."""
