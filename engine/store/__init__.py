"""The database. Records are added and never changed, each by an event of the audit trail."""
