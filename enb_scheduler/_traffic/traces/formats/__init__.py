"""One reader for each format, and how a file is recognised and streamed."""
