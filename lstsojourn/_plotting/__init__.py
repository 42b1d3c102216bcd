"""Pictures. Nothing here changes the settings of Matplotlib."""
