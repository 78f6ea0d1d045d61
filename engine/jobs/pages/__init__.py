"""What each page of the review site shows, read at one moment."""
