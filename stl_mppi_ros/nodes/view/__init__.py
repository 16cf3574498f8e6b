"""The topics that RViz reads in; a live picture in the browser out. It needs the `view` extra."""
