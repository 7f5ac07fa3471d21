"""A bench file's budgets, each beside the baseline design's. See docs/budgets.md."""
