"""Files in, previews and recordings out."""
