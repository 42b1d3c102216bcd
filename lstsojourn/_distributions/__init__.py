"""The distribution interface, and the service laws."""
