"""What the reports and the live console share in the browser."""
