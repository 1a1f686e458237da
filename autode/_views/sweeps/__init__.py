"""What a sweep found. Each analysis adds its blocks and tables to an `Analysis`."""
