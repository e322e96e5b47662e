"""What the gateway does, whoever asks: reading, paging, and the one write pipeline."""
