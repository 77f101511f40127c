"""The playground: a page that runs programs on a local server, or in the browser."""
