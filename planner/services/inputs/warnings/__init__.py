"""What an import accepts but warns of, because it may well be a mistake. There is one module for each subject."""

CHECK_OR_UNDO = "Check them, and use `planner undo` if they are wrong."
# A figure that is this many times its usual level suggests a slip of units. It is half of a hundredfold slip, so
# that one is caught in a slack period too.
SUSPECT_RATIO = 50
