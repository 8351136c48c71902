"""The verbs. Each checks its arguments, and hands a task to the pipeline."""
