"""One module per command. Each imports the science only when it runs, so that help is quick."""
