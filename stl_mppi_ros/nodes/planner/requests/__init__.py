"""Every way in which a mission arrives, and the queue that prepares it."""
