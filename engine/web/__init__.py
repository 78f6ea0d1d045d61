"""The review site. Each route parses, calls a job, and renders a page. No script runs in the browser."""
