"""Maps and scans in; what is known of obstacles out."""
