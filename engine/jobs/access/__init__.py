"""Who may use the review site: users, passwords and sessions."""
