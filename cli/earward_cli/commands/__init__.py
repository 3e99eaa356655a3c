"""One module per subcommand. Each defines `command` and imports heavy packages only when it runs."""
