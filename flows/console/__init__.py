"""What the command line shows. Results go to standard output; progress, warnings and errors to standard error."""
