"""A `Case` to one `StageProblem` a stage, with one module for each equipment family."""
