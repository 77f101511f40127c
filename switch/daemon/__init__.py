"""The daemon: joins a pipeline to its ports and to the servers that control it."""
