"""The only code that reads BIDS: untidy files in, clean typed data out."""
