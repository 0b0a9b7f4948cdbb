"""Private. Records a short run under each kernel, and writes the page that plays it."""
