"""What a fit can aim at. Each file holds one `Target`."""
