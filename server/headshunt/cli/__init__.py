"""The `headshunt` command. Each module with a `command` is one of its subcommands."""
