"""One module per `opfbench` command, each with `main(options) -> exit status`."""
